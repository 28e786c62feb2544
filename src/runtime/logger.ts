import { type Logger, pino, stdTimeFunctions } from 'pino';
import { printable } from './format.ts';
import type { Log, LogSettings } from './log.ts';

const TEXT_PREFIXES: Record<string, string> = { warn: 'warning: ', error: 'error: ' };

/** Returns the log of a long-running command: one timed line for each message, as text or as JSON. */
export function createLog(
  settings: LogSettings,
  write = (line: string): unknown => process.stderr.write(line),
): Log & { error(message: string): void } {
  const logger: Logger = pino(
    {
      level: 'debug',
      base: null,
      messageKey: 'message',
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    // JSON leaves some control characters as they are, and `printable` turns those into JSON escapes.
    { write: (json) => write(`${printable(settings.format === 'json' ? json.trimEnd() : toText(json))}\n`) },
  );
  return {
    debug: settings.verbose ? (message, fields) => logger.debug(fields, message) : undefined,
    info: (message) => logger.info(message),
    warn: (message) => logger.warn(message),
    error: (message) => logger.error(message),
  };
}

function toText(json: string): string {
  const { time, level, message } = JSON.parse(json) as Record<'time' | 'level' | 'message', string>;
  return `${time} ${TEXT_PREFIXES[level] ?? ''}${message}`;
}
