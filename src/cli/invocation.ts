import type { CrawlRequest } from '../app/crawl-request.ts';
import { dataDirAt } from '../config/data-dir.ts';
import { type ConfigSources, readOverrides } from '../config/load.ts';
import type { ValueType } from '../config/value-types.ts';
import { UsageError } from '../runtime/errors.ts';

/** A command line, before the configuration is read. */
export interface Invocation {
  command: string;
  args: string[];
  options: Record<string, unknown>;
  dir: string;
  sources: ConfigSources;
}

export type GivenFlag = ConfigSources['flags'][number];

/** Parses the value of a flag that is not a setting. */
export function parseOption<T>({ options }: Invocation, name: string, valueType: ValueType<T>): T | undefined {
  const written = options[name] as string | undefined;
  const value = written === undefined ? undefined : valueType.parse(written);
  if (written === undefined || value !== undefined) return value;
  throw new UsageError(
    `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)} ${valueType.isSecret ? 'cannot be read' : `is "${written}"`}; expected ${valueType.expected}`,
  );
}

/** Turns the command line of `crawl` or `serve` into a request. */
export async function toCrawlRequest({ dir, args, options, sources }: Invocation): Promise<CrawlRequest> {
  return {
    dir: dataDirAt(dir),
    urls: args,
    overrides: await readOverrides(sources),
    retryFailed: Boolean(options.retryFailed),
    recrawl: Boolean(options.recrawl),
  };
}
