// The methods behind `dcrawl ctl`. They check a change, and submit it to the frontier.
import { foldName } from '../config/legacy-ini.ts';
import { parseOverrides, resolveConfig } from '../config/load.ts';
import { SETTINGS } from '../config/schema.ts';
import { hostNamed, pattern, seedUrl } from '../config/value-types.ts';
import {
  type ControlChange,
  hasPendingChanges,
  INITIAL_CONTROL_STATE,
  submitControlChange,
} from '../frontier/control/changes.ts';
import type { Database } from '../frontier/db/database.ts';
import { CRAWL } from '../frontier/records.ts';
import type { Rules } from '../frontier/rules.ts';
import type { ControlApi } from '../protocol/api.ts';
import type { Blocks, ControlStatus, NewSettings } from '../protocol/messages/control.ts';
import { UsageError } from '../runtime/errors.ts';
import { hostOf, parseHttpUrl } from '../web/url/url.ts';
import { explainUrl } from './explain-url.ts';

// The settings that can change while the crawl runs. Left out are file names, logins, and what decides which URLs are
// one page.
const CHANGEABLE = SETTINGS.filter(
  ({ name }) =>
    /^(?:crawl|strategy|recrawl|limits)\./.test(name) &&
    !/\.(?:seeds|\w+_file|ranks_best|drop_\w+|auth|headers)$/.test(name),
);

/** `awaitApplied` runs after each change, and may wait a while for it to be carried out. A coordinator gives its `rules`. */
export function createControlApi(
  database: Database,
  awaitApplied: () => Promise<void>,
  rules?: () => Rules,
): ControlApi {
  const submit = async (change: ControlChange): Promise<ControlStatus> => {
    await submitControlChange(database, change);
    await awaitApplied();
    return readControlStatus(database);
  };
  const named = ({ hosts, patterns }: Blocks): string => [...hosts, ...patterns].join(', ');
  return {
    getCourse: () => readControlStatus(database),
    lookUp: async ({ url }) => explainUrl(database, parseUrl(url), rules?.()),
    addSeeds: async ({ urls }) => submit({ seeds: urls.map((url) => parseUrl(url).href) }),
    pause: () => submit({ isPaused: true, recalls: true }),
    resume: () => submit({ isPaused: false }),
    retryFailed: () => submit({ retryFailed: true }),
    block: async (blocks) => submit({ block: checked(blocks), recalls: true }),
    async unblock(blocks) {
      const unblock = checked(blocks);
      const { blocked } = await readControlStatus(database);
      const notBlocked =
        unblock.hosts.find((host) => !blocked.hosts.includes(host)) ??
        unblock.patterns.find((each) => !blocked.patterns.includes(each));
      if (notBlocked)
        throw new UsageError(`${notBlocked} is not blocked${named(blocked) && `; these are: ${named(blocked)}`}`);
      return submit({ unblock });
    },
    async configure({ settings }) {
      const overrides = parseNewSettings(settings);
      const record = await database.read((tables) => tables.records.get(CRAWL));
      if (overrides['strategy.assignment'] === 'region' && !record?.choices['strategy.geo_file'])
        throw new UsageError(
          'the assignment by region needs a file; use `dcrawl strategy --geo-file` on the coordinator',
        );
      const { focus, hostOrder, urlOrder } = resolveConfig({ ...record?.choices, ...overrides }).strategy;
      if (!focus && [hostOrder, urlOrder].includes('focus'))
        throw new UsageError('the order "focus" needs a topic; set strategy.focus');
      return submit({ overrides, recalls: true });
    },
  };
}

function readControlStatus(database: Database): Promise<ControlStatus> {
  return database.read(async (tables) => {
    const record = await tables.records.get(CRAWL);
    const { isPaused, hosts, patterns } = record?.steering ?? INITIAL_CONTROL_STATE;
    const config = resolveConfig(record?.choices ?? {}) as Record<string, Record<string, unknown>>;
    return {
      paused: isPaused,
      blocked: { hosts, patterns },
      settings: Object.fromEntries(CHANGEABLE.map(({ name, section, property }) => [name, config[section]![property]])),
      pending: hasPendingChanges(await tables.counters.read()),
    };
  });
}

function parseUrl(text: string): URL {
  const href = seedUrl.parse(text.trim());
  if (!href) throw new UsageError(`"${text.slice(0, 200)}" is not ${seedUrl.expected}`);
  return parseHttpUrl(href)!;
}

function checked({ hosts, patterns }: Blocks): Blocks {
  if (hosts.length + patterns.length === 0) throw new UsageError('name a host or a pattern');
  const wrong = patterns.find((each) => !pattern.parse(each));
  if (wrong !== undefined) throw new UsageError(`"${wrong}" is not ${pattern.expected}`);
  const hostIn = (text: string): string => {
    const url = URL.parse(text);
    const host =
      url?.hostname && url.pathname === '/' && !url.search ? hostOf(url) : hostNamed(text.trim().replace(/^\*\./, ''));
    if (!host) throw new UsageError(`"${text}" is not a host, such as example.org; for part of a site, use a pattern`);
    return host;
  };
  return { hosts: hosts.map(hostIn), patterns };
}

/** Parses the settings of `configure`, and refuses those that cannot change. A name may go without its section. */
function parseNewSettings(settings: NewSettings['settings']): Record<string, unknown> {
  const entries = Object.entries(settings).map(([key, value]) => {
    const name = CHANGEABLE.find((each) => foldName(each.name).endsWith(`.${foldName(key)}`))?.name ?? key;
    return { section: '', key, name, where: '', value: [value].flat().join('\n').trim() };
  });
  if (entries.length === 0) throw new UsageError('name a setting to change, such as crawl.delay=2');
  const overrides = parseOverrides(entries);
  const fixed = Object.keys(overrides).find((name) => !CHANGEABLE.some((each) => each.name === name));
  if (fixed) throw new UsageError(`${fixed} cannot be changed while the crawl runs`);
  return overrides;
}
