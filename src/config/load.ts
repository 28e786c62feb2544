import { closest, distance } from 'fastest-levenshtein';
import { CLASSIC_NAMES, foldName, type NamedEntry, nameEntries, wrongValue } from './classic.ts';
import { UsageError } from './errors.ts';
import { parseIni } from './ini.ts';
import { type Config, environmentName, type NamedSetting, SETTINGS } from './schema.ts';
import { readUserFile, unquote } from './user-text.ts';

/** The settings that the user gave, by name. */
export type Choices = Record<string, unknown>;

export interface Sources {
  file?: string;
  environment: NodeJS.ProcessEnv;
  /** `section.key=value`, from `--set`. */
  assignments: readonly string[];
  flags: readonly { name: string; flag: string; value: string }[];
}

const BY_NAME = new Map(SETTINGS.map((setting) => [foldName(setting.name), setting]));

/** Flags beat `--set`, which beats the environment, which beats the file. */
export async function readChoices({ file, environment, assignments, flags }: Sources): Promise<Choices> {
  const layers: NamedEntry[][] = [
    file ? nameEntries(parseIni((await readUserFile(file)).text, file)) : [],
    SETTINGS.flatMap((setting) => {
      const key = environmentName(setting);
      const value = environment[key]?.trim();
      return value ? [{ section: '', key, value, where: 'the environment', name: setting.name }] : [];
    }),
    nameEntries(
      assignments.map((assignment) => {
        const [, key, value] = /^([^=]+)=(.*)$/s.exec(assignment) ?? [];
        if (!key) throw new UsageError(`--set is "${assignment}"; expected section.key=value, such as crawl.delay=2`);
        return { section: '', key: key.trim(), value: value!.trim(), where: '--set' };
      }),
    ),
    flags.map(({ name, flag, value }) => ({ section: '', key: flag, value, where: '', name })),
  ];
  return Object.assign({}, ...layers.map(choicesOf)) as Choices;
}

export function choicesOf(entries: readonly NamedEntry[]): Choices {
  const choices: Choices = {};
  for (const entry of entries) {
    const setting = BY_NAME.get(foldName(entry.name));
    if (!setting) throw unknownKey(entry);
    const value = valueOf(setting, entry);
    const earlier = choices[setting.name];
    choices[setting.name] =
      setting.kind.isList && earlier ? [...(earlier as unknown[]), ...(value as unknown[])] : value;
  }
  return choices;
}

/** Fills in the defaults. */
export function configOf(choices: Choices): Config {
  const config: Record<string, Record<string, unknown>> = {};
  for (const { section, property, name, kind, default: fallback } of SETTINGS) {
    (config[section] ??= {})[property] = name in choices ? choices[name] : kind.parse(fallback);
  }
  return config as Config;
}

function valueOf({ kind, name }: NamedSetting, entry: NamedEntry): unknown {
  const text = name === 'crawl.seeds' ? entry.value.replace(/(?<![^\s;,])(?:"[^"]*"|'[^']*')/g, unquote) : entry.value;
  const value = kind.parse(text);
  if (value === undefined) throw wrongValue(entry, kind.expected, kind.isSecret);
  return value;
}

function unknownKey({ name, where }: NamedEntry): UsageError {
  const names = [...SETTINGS.map((setting) => setting.name), ...CLASSIC_NAMES];
  const keyOf = (full: string): string => foldName(full.slice(full.indexOf('.') + 1));
  // The right key under the wrong heading is as likely as a typing slip.
  const least = Math.min(...names.map((each) => distance(keyOf(each), keyOf(name))));
  const candidates = names.filter((each) => distance(keyOf(each), keyOf(name)) === least).map(foldName);
  const nearest = names.find((each) => foldName(each) === closest(foldName(name), candidates));
  return new UsageError(`${where && `${where}: `}unknown key "${name}"; the nearest valid key is "${nearest}"`);
}
