import type { Tables } from '../frontier/db/database.ts';
import type { HostRow } from '../frontier/db/rows.ts';
import type { Counts } from '../frontier/db/tables/counters.ts';
import { WAIT_REASON } from '../frontier/records.ts';
import type { Rules } from '../frontier/rules.ts';
import { currentOutage } from '../frontier/scheduling/circuit-breaker.ts';
import { formatDuration } from '../runtime/format.ts';

export interface CrawlState {
  now: number;
  rules: Rules;
  counts: Counts;
  clients: number;
  waitReason: string | undefined;
}

export async function readCrawlState(tables: Tables, rules: Rules): Promise<CrawlState> {
  return {
    now: tables.now,
    rules,
    counts: await tables.counters.read(),
    clients: (await tables.clients.all()).length,
    waitReason: await tables.records.get(WAIT_REASON),
  };
}

/** Says in a few words what a host is doing or waiting for. */
export function describeHost(host: HostRow, { now, rules, counts, clients, waitReason }: CrawlState): string {
  const { memory, readyAt, client } = host;
  const wait = formatDuration(Math.max(0, readyAt - now));
  const delayMs = rules.delayMsFor(host.name);
  const delay =
    (memory?.crawlDelayMs ?? 0) > delayMs
      ? `its robots.txt asks for ${formatDuration(memory!.crawlDelayMs)} between requests`
      : (memory?.delayMs ?? 0) > 1.2 * delayMs
        ? `it answers slowly, so it gets ${formatDuration(memory!.delayMs)} between requests`
        : `${formatDuration(delayMs)} between requests`;

  if (client && host.recalled) return 'Its pages are being stored, and then it is handed back';
  if (rules.admission.isBlocked(new URL(`http://${host.name}/`))) return 'Blocked';
  const { stop } = host.notes;
  if (stop && stop.revision === counts.revision) return `Stopped: ${stop.detail}`;
  if (!client && !host.waiting)
    return host.dueAt && rules.recrawl.continuous
      ? `Its next revisit is due in ${formatDuration(Math.max(0, host.dueAt - now))}`
      : 'Nothing is queued';
  if (rules.controlState.isPaused) return 'The crawl is paused';
  const outage = currentOutage(host);
  if (outage) return `It is down (${outage.detail}); ${client ? 'it is being probed' : `the next probe is in ${wait}`}`;
  if (memory?.strikes && readyAt > now) return `It does not answer; the next try is in ${wait}`;
  if (readyAt - now > 2 * Math.max(delayMs, memory?.delayMs ?? 0) + 500)
    return `It is overloaded or down; the next try is in ${wait}`;
  if (client) return host.given > host.settled ? `Being fetched: ${delay}` : 'Its pages are being stored';
  if (readyAt > now) return `Waiting for ${wait}: ${delay}`;
  const assets = (counts['assets:done'] ?? 0) + (counts['assets:leased'] ?? 0);
  if ((counts.done ?? 0) + (counts.leased ?? 0) - assets >= rules.maxPages)
    return 'The budget of --max-pages is used up';
  if (clients === 0) return 'No client is running';
  if (waitReason) return `Waiting: ${waitReason.replace(/\.$/, '')}`;
  return host.isDeprioritized
    ? 'It comes last, as it is very slow or yields only duplicates'
    : 'Waiting for a client to have room';
}
