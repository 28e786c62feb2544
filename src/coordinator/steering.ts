import { foldName } from '../config/classic.ts';
import { UsageError } from '../config/errors.ts';
import { hostNamed, pattern, seedUrl } from '../config/kinds.ts';
import { choicesOf, configOf } from '../config/load.ts';
import { SETTINGS } from '../config/schema.ts';
import { readRecord } from '../frontier/records.ts';
import { hasRequests, NO_STEERING, steer, type Turn } from '../frontier/steering.ts';
import type { Database } from '../frontier/tables.ts';
import type { SteeringApi } from '../protocol/api.ts';
import type { Blocks, Course, NewSettings } from '../protocol/control.ts';
import { hostOf, parseHttpUrl } from '../web/url.ts';
import { lookUp } from './look-up.ts';

// Left out are files, which are the coordinator's own, logins, and what decides which URLs are one page.
const STEERABLE = SETTINGS.filter(
  ({ name }) =>
    /^(?:crawl|strategy|recrawl|limits)\./.test(name) && !/\.(?:seeds|\w+_file|drop_\w+|auth|headers)$/.test(name),
);

/** `onSteered` runs after each change, and may wait a while for it to be carried out. */
export function steeringApi(database: Database, onSteered: () => Promise<void>): SteeringApi {
  const turn = async (change: Turn): Promise<Course> => {
    await steer(database, change);
    await onSteered();
    return readCourse(database);
  };
  const named = ({ hosts, patterns }: Blocks): string => [...hosts, ...patterns].join(', ');
  return {
    getCourse: () => readCourse(database),
    lookUp: async ({ url }) => lookUp(database, urlOf(url)),
    addSeeds: async ({ urls }) => turn({ seeds: urls.map((url) => urlOf(url).href) }),
    pause: () => turn({ isPaused: true, recalls: true }),
    resume: () => turn({ isPaused: false }),
    retryFailed: () => turn({ retryFailed: true }),
    block: async (blocks) => turn({ block: checked(blocks), recalls: true }),
    async unblock(blocks) {
      const [unblock, { blocked }] = [checked(blocks), await readCourse(database)];
      const stranger =
        unblock.hosts.find((host) => !blocked.hosts.includes(host)) ??
        unblock.patterns.find((each) => !blocked.patterns.includes(each));
      if (stranger)
        throw new UsageError(`${stranger} is not blocked${named(blocked) && `; these are: ${named(blocked)}`}`);
      return turn({ unblock });
    },
    async configure({ settings }) {
      const choices = choicesIn(settings);
      const record = await database.read((tables) => readRecord(tables, 'crawl'));
      if (choices['strategy.assignment'] === 'region' && !record?.choices['strategy.geo_file'])
        throw new UsageError(
          'the assignment by region needs a file; use `dcrawl strategy --geo-file` on the coordinator',
        );
      return turn({ choices, recalls: true });
    },
  };
}

function readCourse(database: Database): Promise<Course> {
  return database.read(async (tables) => {
    const { choices = {}, steering: { isPaused, hosts, patterns } = NO_STEERING } =
      (await readRecord(tables, 'crawl')) ?? {};
    const config = configOf(choices) as Record<string, Record<string, unknown>>;
    return {
      paused: isPaused,
      blocked: { hosts, patterns },
      settings: Object.fromEntries(STEERABLE.map(({ name, section, property }) => [name, config[section]![property]])),
      pending: hasRequests(await tables.counts()),
    };
  });
}

function urlOf(text: string): URL {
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

/** A name may go without its section. */
function choicesIn(settings: NewSettings['settings']): Record<string, unknown> {
  const entries = Object.entries(settings).map(([key, value]) => {
    const name = STEERABLE.find((each) => foldName(each.name).endsWith(`.${foldName(key)}`))?.name ?? key;
    return { section: '', key, name, where: '', value: [value].flat().join('\n').trim() };
  });
  if (entries.length === 0) throw new UsageError('name a setting to change, such as crawl.delay=2');
  const choices = choicesOf(entries);
  const fixed = Object.keys(choices).find((name) => !STEERABLE.some((each) => each.name === name));
  if (fixed) throw new UsageError(`${fixed} cannot be changed while the crawl runs`);
  return choices;
}
