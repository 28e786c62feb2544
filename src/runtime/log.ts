/** Where the code reports what happens. `logger.ts` has the usual implementation. */
export interface Log {
  /** Present only with `--verbose`, so that `log.debug?.(...)` costs nothing otherwise. `fields` go into JSON logs. */
  debug?(message: string, fields: object): void;
  info(message: string): void;
  warn(message: string): void;
}

export interface LogSettings {
  format: 'text' | 'json';
  verbose: boolean;
}
