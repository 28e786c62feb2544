import { closest, distance } from 'fastest-levenshtein';
import { UsageError } from '../runtime/errors.ts';
import { parseIni } from './ini.ts';
import { foldName, LEGACY_NAMES, type NamedEntry, nameEntries, wrongValue } from './legacy-ini.ts';
import { readUserFile, unquote } from './lists/user-text.ts';
import { type Config, environmentName, type NamedSetting, SETTINGS } from './schema.ts';

/** The settings that the user gave, by name. */
export type ConfigOverrides = Record<string, unknown>;

/** Where a command's settings come from. */
export interface ConfigSources {
  file?: string;
  environment: NodeJS.ProcessEnv;
  /** `section.key=value`, from `--set`. */
  assignments: readonly string[];
  flags: readonly { name: string; flag: string; value: string }[];
}

const BY_NAME = new Map(SETTINGS.map((setting) => [foldName(setting.name), setting]));

/** Reads the settings from all sources. Flags beat `--set`, which beats the environment, which beats the file. */
export async function readOverrides({
  file,
  environment,
  assignments,
  flags,
}: ConfigSources): Promise<ConfigOverrides> {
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
  return Object.assign({}, ...layers.map(parseOverrides)) as ConfigOverrides;
}

/** Parses the entries of one source. A list that is given several times adds up. */
export function parseOverrides(entries: readonly NamedEntry[]): ConfigOverrides {
  const overrides: ConfigOverrides = {};
  for (const entry of entries) {
    const setting = BY_NAME.get(foldName(entry.name));
    if (!setting) throw unknownKey(entry);
    const value = parseSetting(setting, entry);
    const earlier = overrides[setting.name];
    overrides[setting.name] =
      setting.valueType.isList && earlier ? [...(earlier as unknown[]), ...(value as unknown[])] : value;
  }
  return overrides;
}

/** Parses settings that a program gives by name, such as `{ 'crawl.delay': 2 }`. */
export function parseNamedValues(values: Readonly<Record<string, unknown>>): ConfigOverrides {
  const given = Object.entries(values).filter(([, value]) => value !== undefined);
  return parseOverrides(
    given.map(([name, value]) => ({ section: '', key: name, name, where: '', value: [value].flat().join('\n') })),
  );
}

/** Returns the whole configuration: the overrides, and defaults for the rest. */
export function resolveConfig(overrides: ConfigOverrides): Config {
  const config: Record<string, Record<string, unknown>> = {};
  for (const { section, property, name, valueType, default: fallback } of SETTINGS) {
    (config[section] ??= {})[property] = name in overrides ? overrides[name] : valueType.parse(fallback);
  }
  for (const [name, property] of [
    ['host_order', 'hostOrder'],
    ['url_order', 'urlOrder'],
  ] as const)
    if (overrides['strategy.focus'] && !(`strategy.${name}` in overrides)) config.strategy![property] = 'focus';
  return config as Config;
}

function parseSetting({ valueType, name }: NamedSetting, entry: NamedEntry): unknown {
  const text = name === 'crawl.seeds' ? entry.value.replace(/(?<![^\s;,])(?:"[^"]*"|'[^']*')/g, unquote) : entry.value;
  const value = valueType.parse(text);
  if (value === undefined) throw wrongValue(entry, valueType.expected, valueType.isSecret);
  return value;
}

function unknownKey({ name, where }: NamedEntry): UsageError {
  const names = [...SETTINGS.map((setting) => setting.name), ...LEGACY_NAMES];
  const keyOf = (full: string): string => foldName(full.slice(full.indexOf('.') + 1));
  // The right key under the wrong heading is as likely as a typing slip.
  const least = Math.min(...names.map((each) => distance(keyOf(each), keyOf(name))));
  const candidates = names.filter((each) => distance(keyOf(each), keyOf(name)) === least).map(foldName);
  const nearest = names.find((each) => foldName(each) === closest(foldName(name), candidates));
  return new UsageError(`${where && `${where}: `}unknown key "${name}"; the nearest valid key is "${nearest}"`);
}
