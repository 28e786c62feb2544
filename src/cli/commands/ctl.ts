import { setTimeout as sleep } from 'node:timers/promises';
import { collectSeeds } from '../../app/seeds.ts';
import { readOverrides, resolveConfig } from '../../config/load.ts';
import { SETTINGS } from '../../config/schema.ts';
import { createControlApi } from '../../coordinator/control.ts';
import { hasPendingChanges } from '../../frontier/control/changes.ts';
import type { ControlApi } from '../../protocol/api.ts';
import type { ControlStatus } from '../../protocol/messages/control.ts';
import type { CrawlView } from '../../results/crawl-view.ts';
import { UsageError } from '../../runtime/errors.ts';
import { formatCount, printable } from '../../runtime/format.ts';
import { isLocked } from '../../runtime/lock.ts';
import { print } from '../../runtime/stdout.ts';
import { EXIT } from '../exit.ts';
import type { Invocation } from '../invocation.ts';
import { Progress } from '../progress.ts';
import { readCrawl } from '../read-crawl.ts';
import { isRemote, withCoordinator } from '../remote.ts';

const APPLY_WAIT_MS = 3000;
const SEEDS_PER_CALL = 20_000;

export async function run(invocation: Invocation): Promise<number> {
  const { command, args, options } = invocation;
  const log = new Progress();
  const seeds =
    command === 'add'
      ? await collectSeeds(
          args,
          [],
          resolveConfig(await readOverrides(invocation.sources)).crawl.seedsFile ?? undefined,
          log,
        )
      : [];
  const blocks = { hosts: args, patterns: (options.pattern as string[] | undefined) ?? [] };
  const say = (done: string, { pending }: ControlStatus): void =>
    log.info(pending ? `${done} The coordinator will apply it, now or when the crawl is resumed.` : done);

  const act = async (api: ControlApi): Promise<void> => {
    switch (command) {
      case 'pause':
        return say('Paused. Clients store what they have fetched, and wait.', await api.pause());
      case 'resume':
        return say('Resumed.', await api.resume());
      case 'retry':
        return say('The failed URLs are queued again.', await api.retryFailed());
      case 'block':
        return say('Blocked.', await api.block(blocks));
      case 'unblock':
        return say('Unblocked.', await api.unblock(blocks));
      case 'set':
        return say('Set.', await api.configure({ settings: settingsIn(invocation) }));
      case 'add': {
        if (seeds.length === 0) throw new UsageError('name a URL, or a file of them with --seeds');
        const done = `Added ${formatCount(seeds.length, 'seed')}.`;
        while (seeds.length > SEEDS_PER_CALL) await api.addSeeds({ urls: seeds.splice(0, SEEDS_PER_CALL) });
        return say(done, await api.addSeeds({ urls: seeds }));
      }
      case 'why': {
        const found = await api.lookUp({ url: args[0]! });
        return print(`${printable(options.json ? JSON.stringify(found) : found.explanation)}\n`);
      }
      default: {
        const control = await api.getCourse();
        return print(
          (options.json ? [JSON.stringify(control)] : formatControlStatus(control))
            .map((line) => `${printable(line)}\n`)
            .join(''),
        );
      }
    }
  };
  if (await isRemote(invocation)) await withCoordinator(invocation, act);
  else
    await readCrawl(
      invocation,
      (view) => act(createControlApi(view.database, () => awaitCoordinator(view))),
      command === 'why' || command === 'show' ? 'read' : 'edit',
    );
  return EXIT.ok;
}

/** Waits briefly for a running coordinator to apply the change. It checks for changes once a second. */
async function awaitCoordinator({ dir, database }: CrawlView): Promise<void> {
  const deadline = performance.now() + (database.isShared || isLocked(dir.crawlLock) ? APPLY_WAIT_MS : 0);
  while (performance.now() < deadline && hasPendingChanges(await database.read((tables) => tables.counters.read())))
    await sleep(50);
}

/** Collects the settings from NAME=VALUE arguments, `--set` and flags. A name that comes twice makes a list. */
function settingsIn({ args, sources }: Invocation): Record<string, string[]> {
  const pairs = [...args, ...sources.assignments].map((text) => {
    const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
    if (!name) throw new UsageError(`"${text}" is not NAME=VALUE, such as crawl.delay=2`);
    return { name: name.trim(), value: value! };
  });
  const settings = new Map<string, string[]>();
  for (const { name, value } of [...pairs, ...sources.flags.filter((flag) => !/^(?:client|server)\./.test(flag.name))])
    settings.set(name, [...(settings.get(name) ?? []), value]);
  return Object.fromEntries(settings);
}

function formatControlStatus({ paused, blocked, settings }: ControlStatus): string[] {
  const changed = SETTINGS.filter(
    ({ name, valueType, default: fallback }) =>
      name in settings && JSON.stringify(settings[name]) !== JSON.stringify(valueType.parse(fallback)),
  );
  return [
    paused ? 'paused' : 'not paused',
    ...blocked.hosts.map((host) => `blocked host ${host}`),
    ...blocked.patterns.map((pattern) => `blocked pattern ${pattern}`),
    ...changed.map(({ name }) => `${name} = ${settings[name] ?? ''}`),
  ];
}
