import type { Attachment } from '../../extension-api/extension.ts';
import type { Metric } from '../../extension-api/panels.ts';
import type { Database } from '../../frontier/db/database.ts';
import { URL_STATES } from '../../frontier/db/rows.ts';
import { queryStatus } from '../../frontier/queries/status.ts';
import type { Rules } from '../../frontier/rules.ts';
import type { Answer } from '../../protocol/rpc/routes.ts';
import { statusCodesIn } from './overview.ts';

/**
 * Returns the Prometheus metrics. The crawl's figures come from its database, so all its coordinators give the same.
 */
export async function readMetrics(
  database: Database,
  rules: Rules,
  extensions: readonly Attachment[],
): Promise<Answer> {
  const { Counter, Gauge, Registry } = (await import('prom-client')).default;
  const { status, counts, added } = await database.read(async (tables) => {
    const metrics: Metric[] = [];
    for (const extension of extensions) metrics.push(...((await extension.metrics?.(tables, rules)) ?? []));
    return { status: await queryStatus(tables), counts: await tables.counters.read(), added: metrics };
  });
  const registry = new Registry();
  const add = (name: string, help: string, values: Metric['values']): void => {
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
  for (const { name, help, values } of added) add(name, help, values);
  add('clients', 'Clients that are running.', status.clients);
  add('paused', '1 while the crawl is paused.', Number(status.paused));
  add('resident_memory_bytes', "This coordinator's memory.", process.memoryUsage.rss());
  return { type: registry.contentType, body: await registry.metrics() };
}
