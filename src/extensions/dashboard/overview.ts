import { describeHost, readCrawlState } from '../../coordinator/host-status.ts';
import type { Tables } from '../../frontier/db/database.ts';
import type { HostRow } from '../../frontier/db/rows.ts';
import type { Counts } from '../../frontier/db/tables/counters.ts';
import { AWAITS_LEASE } from '../../frontier/db/tables/hosts.ts';
import { readProgress } from '../../frontier/queries/progress.ts';
import type { Rules } from '../../frontier/rules.ts';
import { makeClientId, readBarredAccounts, readMachines } from '../../frontier/scheduling/clients.ts';
import { isFinished } from '../../frontier/scheduling/leases.ts';
import { formatCount, formatDuration } from '../../runtime/format.ts';
import { steadyNow } from '../../runtime/steady-clock.ts';
import type { RateHistory } from './history.ts';
import type { ClientHealth, Overview } from './overview-types.ts';

const ROWS = 50;
const MAX_CLIENTS = 200;
/** A client calls at least every five seconds. */
const SILENT_MS = 12_000;
const STALL_MS = 45_000;
/** A client that is gone is shown, and warned of, for this long. */
const REMEMBERED_MS = 3_600_000;

/**
 * Returns what the dashboard shows. Reads only counters and the ends of indexes, so it takes the same time for any size
 * of crawl.
 */
export async function readOverview(
  tables: Tables,
  rules: Rules,
  history: RateHistory,
  hostName: string,
): Promise<Omit<Overview, 'panels'>> {
  const crawl = await readCrawlState(tables, rules);
  const { counts } = crawl;
  const { status, fetched, timeLeft } = await readProgress(tables, rules, history.rate);
  const clients = await readClients(tables);
  const hosts = hostName ? [(await tables.hosts.byName(hostName)) ?? []].flat() : await hostsInPlay(tables);
  const machines = new Map((await tables.clients.all()).map(({ id, machine }) => [id, machine]));
  const state = isFinished(counts, rules) ? 'finished' : status.paused ? 'paused' : 'running';

  const warnings = clients.flatMap(({ name, health, silentMs, trouble }) => {
    if (health === 'cannot store') return `The store is unreachable for ${name}: ${trouble}.`;
    if (health === 'offline')
      return `The network is down for ${name}: ${trouble}. It has handed its hosts back, and waits.`;
    if (health === 'banned') return `The client ${name} is banned, as it kept differing from the majority.`;
    if (health === 'lost') return `The client ${name} is lost. Its URLs were queued again.`;
    return health === 'silent' ? `The client ${name} has been silent for ${formatDuration(silentMs)}.` : [];
  });
  const stillMs = steadyNow() - history.movedAt;
  if (state === 'running' && status.clients === 0) warnings.unshift('The crawl is stalled: no client is running.');
  else if (state === 'running' && stillMs > Math.max(STALL_MS, 3 * rules.delayMsFor('')))
    warnings.unshift(
      `The crawl is stalled: nothing has been fetched for ${formatDuration(stillMs)}. The hosts say what they wait for.`,
    );

  return {
    state,
    counts: status,
    progress: `${formatCount(fetched)} fetched${timeLeft && state === 'running' ? `, ${timeLeft} left` : ''}`,
    samples: history.samples,
    warnings: warnings.slice(0, 10),
    statusCodes: statusCodesIn(counts),
    reasons: (['failed', 'skipped'] as const).flatMap((kind) =>
      Object.entries(status.reasons[kind]).map(([reason, count]): [string, string, number] => [kind, reason, count]),
    ),
    clients: clients.slice(0, MAX_CLIENTS),
    hostCount: status.hosts,
    hosts: hosts.map((host) => ({
      name: host.name,
      done: host.done,
      leased: host.leased,
      client: machines.get(host.client ?? '') ?? '',
      doing: describeHost(host, crawl),
    })),
    failures: (await tables.urls.lastFailed(ROWS)).map(({ url, reason, detail }) => ({ url, reason: reason!, detail })),
  };
}

export function statusCodesIn(counts: Counts): [string, number][] {
  return Object.entries(counts)
    .flatMap(([name, count]): [string, number][] => (name.startsWith('status:') ? [[name.slice(7), count]] : []))
    .sort();
}

/**
 * Returns a sample of hosts: some that are leased, those that have waited longest, and those with the longest back-off.
 */
async function hostsInPlay(tables: Tables): Promise<HostRow[]> {
  const waiting = `${AWAITS_LEASE} ORDER BY ready_at`;
  const hosts = new Map<number, HostRow>();
  for (const where of [
    `lease IS NOT NULL ORDER BY lease LIMIT ${ROWS}`,
    `${waiting} DESC LIMIT ${ROWS / 2}`,
    `${waiting} LIMIT ${ROWS / 2}`,
    `is_seed = 1 AND id <= ${ROWS} ORDER BY id`,
  ]) {
    for (const host of await tables.hosts.where(where)) hosts.set(host.id, host);
  }
  return [...hosts.values()];
}

async function readClients(tables: Tables): Promise<(ClientHealth & { trouble?: string })[]> {
  const running = await tables.clients.all();
  const barred = await readBarredAccounts(tables);
  const held = await tables.query<{ client: string; hosts: number }>(
    'SELECT client, count(*) AS hosts FROM hosts WHERE client IS NOT NULL GROUP BY client',
  );
  const machines = (await readMachines(tables)).filter(
    ({ isRunning, seenAt }) => isRunning || seenAt > tables.now - REMEMBERED_MS,
  );
  return machines
    .sort((a, b) => Number(b.isRunning) - Number(a.isRunning))
    .map(({ account, name, version = '', isRunning, isLost, storeTrouble, seenAt, pages, failed, bytes }) => {
      const machine = makeClientId(account, name);
      const runs = running.filter((client) => client.machine === machine);
      const ids = runs.map(({ id }) => id);
      const networkTrouble = runs.find(({ notes }) => notes.networkTrouble)?.notes.networkTrouble;
      const hosts = held.reduce((total, row) => total + (ids.includes(row.client) ? row.hosts : 0), 0);
      const silentMs = tables.now - seenAt;
      const health =
        barred.get(account) ?? clientHealth({ storeTrouble, networkTrouble, isRunning, isLost, silentMs, hosts });
      return {
        name: machine,
        health,
        version,
        hosts,
        pages,
        failed,
        bytes,
        silentMs,
        trouble: storeTrouble ?? networkTrouble,
      };
    });
}

function clientHealth(client: {
  storeTrouble?: string;
  networkTrouble?: string;
  isRunning: boolean;
  isLost?: boolean;
  silentMs: number;
  hosts: number;
}): ClientHealth['health'] {
  if (client.storeTrouble) return 'cannot store';
  if (!client.isRunning) return client.isLost ? 'lost' : 'stopped';
  if (client.silentMs > SILENT_MS) return 'silent';
  if (client.networkTrouble) return 'offline';
  return client.hosts > 0 ? 'working' : 'idle';
}
