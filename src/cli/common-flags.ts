import { type Command, Option } from 'commander';
import type { GivenFlag, Invocation } from './invocation.ts';

export function addCommonFlags(command: Command): void {
  command
    .addOption(new Option('--dir <dir>', "the crawl's folder").default('./dcrawl-data').env('DCRAWL_DIR'))
    .option('-c, --config <file>', 'an INI file; config.example.ini lists the keys')
    .option('--set <section.key=value>', 'set any key (repeatable)', collect);
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function toInvocation(command: Command, flags: readonly GivenFlag[]): Invocation {
  const options = command.opts<{ dir: string; config?: string; set?: string[] }>();
  const sources = { file: options.config, environment: process.env, assignments: options.set ?? [], flags };
  return { command: command.name(), args: command.args, options, dir: options.dir, sources };
}
