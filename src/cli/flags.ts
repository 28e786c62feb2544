import { UsageError } from '../config/errors.ts';
import type { Kind } from '../config/kinds.ts';
import type { Sources } from '../config/load.ts';

/** A command line, before the configuration is read. */
export interface Invocation {
  command: string;
  args: string[];
  options: Record<string, unknown>;
  dir: string;
  sources: Sources;
}

export type GivenFlag = Sources['flags'][number];

/** The value of a flag that is no setting. */
export function optionOf<T>({ options }: Invocation, name: string, kind: Kind<T>): T | undefined {
  const written = options[name] as string | undefined;
  const value = written === undefined ? undefined : kind.parse(written);
  if (written === undefined || value !== undefined) return value;
  throw new UsageError(
    `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)} ${kind.isSecret ? 'cannot be read' : `is "${written}"`}; expected ${kind.expected}`,
  );
}
