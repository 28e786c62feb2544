import { readDemand } from '../frontier/demand.ts';
import type { Rules } from '../frontier/rules.ts';
import { URL_STATES, type Database } from '../frontier/tables.ts';
import { statusIn } from '../frontier/reading.ts';
import type { Answer } from '../protocol/routes.ts';
import { statusCodesIn } from './overview.ts';

/** The crawl's figures come from its database, so all its coordinators give the same. */
export async function readMetrics(database: Database, rules: Rules): Promise<Answer> {
  const { Counter, Gauge, Registry } = (await import('prom-client')).default;
  const [status, counts, demand] = await database.read(
    async (tables) => [await statusIn(tables), await tables.counts(), await readDemand(tables, rules)] as const,
  );
  const registry = new Registry();
  const add = (name: string, help: string, values: number | [Record<string, string>, number][]): void => {
    const rows = typeof values === 'number' ? [[{}, values] as const] : values;
    const options = {
      name: `dcrawl_${name}`,
      help,
      labelNames: Object.keys(rows[0]?.[0] ?? {}),
      registers: [registry],
    };
    const metric = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
    if (rows.length === 0) registry.removeSingleMetric(options.name);
    for (const [labels, value] of rows) metric.inc(labels, value);
  };
  add(
    'urls',
    'URLs in each state.',
    URL_STATES.map((state) => [{ state }, status[state]]),
  );
  add(
    'urls_not_stored',
    'Failed and skipped URLs, by reason.',
    (['failed', 'skipped'] as const).flatMap((state) =>
      Object.entries(status.reasons[state]).map(([reason, count]): [Record<string, string>, number] => [
        { state, reason },
        count,
      ]),
    ),
  );
  add('fetched_total', 'URLs that clients are through with, whatever came of them.', counts.fetched ?? 0);
  add('received_bytes_total', 'Body bytes received.', status.bytes);
  add(
    'responses_total',
    'Last responses to URLs, by status code.',
    statusCodesIn(counts).map(([code, count]) => [{ code }, count]),
  );
  add('revisits_due', 'Pages whose revisit is owed.', status.due);
  add('hosts', 'Hosts with queued URLs or a lease.', status.hosts);
  add(
    'demand_hosts',
    'Hosts that have work for a role, now or within a minute.',
    Object.entries(demand).map(([role, hosts]) => [{ role }, hosts]),
  );
  add('clients', 'Clients that are running.', status.clients);
  add('paused', '1 while the crawl is paused.', Number(status.paused));
  add('resident_memory_bytes', "This coordinator's memory.", process.memoryUsage.rss());
  return { type: registry.contentType, body: await registry.metrics() };
}
