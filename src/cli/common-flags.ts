import { type Command, Option } from 'commander';
import type { GivenFlag, Invocation } from './invocation.ts';

/** A command that has no settings accepts `-c` and `--set` too, but does not list them. */
export function addCommonFlags(command: Command, usesSettings: boolean): void {
  const options = [
    new Option('--dir <dir>', "the crawl's folder").default('./dcrawl-data').env('DCRAWL_DIR'),
    new Option('-c, --config <file>', 'an INI file; config.example.ini lists the keys').hideHelp(!usesSettings),
    new Option('--set <section.key=value>', 'set any key (repeatable)').argParser(collect).hideHelp(!usesSettings),
  ];
  for (const option of options) command.addOption(option.helpGroup('General:'));
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function toInvocation(command: Command, flags: readonly GivenFlag[]): Invocation {
  const options = command.opts<{ dir: string; config?: string; set?: string[] }>();
  const sources = { file: options.config, environment: process.env, assignments: options.set ?? [], flags };
  return { command: command.name(), args: command.args, options, dir: options.dir, sources };
}
