import { type Command, Option } from 'commander';
import { UsageError } from '../config/errors.ts';
import type { Kind } from '../config/kinds.ts';
import type { Sources } from '../config/load.ts';
import { SETTINGS } from '../config/schema.ts';

/** A command line, before the configuration is read. */
export interface Invocation {
  command: string;
  args: string[];
  options: Record<string, unknown>;
  dir: string;
  sources: Sources;
}

const givenFlags: Sources['flags'][number][] = [];

export function addCommonFlags(command: Command): void {
  command
    .addOption(new Option('--dir <dir>', "the crawl's folder").default('./dcrawl-data').env('DCRAWL_DIR'))
    .option('-c, --config <file>', 'an INI file; config.example.ini lists the keys')
    .option('--set <section.key=value>', 'set any key (repeatable)', collect);
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** `wanted` holds sections and the names of single settings. */
export function addSettingFlags(command: Command, wanted: readonly string[]): void {
  for (const { flag, doc, name, kind, default: fallback } of wanted.flatMap((each) =>
    SETTINGS.filter(({ section, name: full }) => each === section || each === full),
  )) {
    if (!flag) continue;
    const option = new Option(flag);
    const note = kind.isList ? ' (repeatable)' : option.required && fallback ? ` (default: ${fallback})` : '';
    option.description = (option.negate ? `do not ${doc}` : doc) + note;
    command.addOption(option).on(`option:${option.name()}`, (value?: string) => {
      givenFlags.push({ name, flag: option.long!, value: option.required ? value! : String(!option.negate) });
    });
    // A crawl remembers its settings, so what a flag turns on needs a way to be turned off.
    if (option.required || option.negate) continue;
    const opposite = new Option(flag.replace('--', '--no-')).hideHelp();
    command
      .addOption(opposite)
      .on(`option:${opposite.name()}`, () => givenFlags.push({ name, flag: opposite.long!, value: 'false' }));
  }
}

export function invocationOf(command: Command): Invocation {
  const options = command.opts<{ dir: string; config?: string; set?: string[] }>();
  const sources = { file: options.config, environment: process.env, assignments: options.set ?? [], flags: givenFlags };
  return { command: command.name(), args: command.args, options, dir: options.dir, sources };
}

/** The value of a flag that is no setting. */
export function optionOf<T>({ options }: Invocation, name: string, kind: Kind<T>): T | undefined {
  const written = options[name] as string | undefined;
  const value = written === undefined ? undefined : kind.parse(written);
  if (written === undefined || value !== undefined) return value;
  throw new UsageError(
    `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)} ${kind.isSecret ? 'cannot be read' : `is "${written}"`}; expected ${kind.expected}`,
  );
}
