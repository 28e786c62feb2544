import { type Command, Option } from 'commander';
import { SETTINGS } from '../config/schema.ts';
import { headingFor } from './help.ts';
import type { GivenFlag } from './invocation.ts';

/** For completion. Commander's own choices would refuse another letter case. */
export const CHOICES = new WeakMap<Option, readonly string[]>();

/** Adds the flags of some settings to a command. `wanted` holds sections and the names of single settings. One that is
 * there with a "-" before it too is left out of the help. */
export function addSettingFlags(command: Command, wanted: readonly string[], givenFlags: GivenFlag[]): void {
  for (const { flag, doc, name, section, valueType, default: fallback } of wanted.flatMap((each) =>
    SETTINGS.filter((setting) => each === setting.section || each === setting.name),
  )) {
    if (!flag) continue;
    const option = new Option(flag)
      .helpGroup(headingFor(name))
      .hideHelp(wanted.includes(`-${name}`) || wanted.includes(`-${section}`));
    if (valueType.choices) CHOICES.set(option, valueType.choices);
    const note = valueType.isList ? ' (repeatable)' : option.required && fallback ? ` (default: ${fallback})` : '';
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
