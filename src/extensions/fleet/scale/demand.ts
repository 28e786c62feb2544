import type { Tables } from '../../../frontier/db/database.ts';
import type { Rules } from '../../../frontier/rules.ts';
import { isFinished } from '../../../frontier/scheduling/leases.ts';
import type { Demand } from '../../../protocol/messages/fleet.ts';

const SOON_MS = 60_000;
/** Counting stops here, as no fleet is sized by more. */
const MOST_HOSTS = 200_000;
const SAMPLED_HOSTS = 25;
const SAMPLED_URLS = 200;

/**
 * Counts the hosts that have work for each role. Hosts are the unit, as one client crawls a host however many URLs it
 * has.
 */
export async function readDemand(tables: Tables, rules: Rules): Promise<Demand['hosts']> {
  const counts = await tables.counters.read();
  if (rules.controlState.isPaused || isFinished(counts, rules)) return { crawler: 0, scraper: 0 };
  const soon = tables.now + SOON_MS;
  const conditions = [
    'lease IS NOT NULL',
    'waiting = 1 AND client IS NULL AND ready_at <= ?',
    ...(rules.recrawl.continuous ? ['waiting = 0 AND due_at <= ? AND client IS NULL'] : []),
  ];
  let hosts = 0;
  const sample: number[] = [];
  for (const condition of conditions) {
    const values = condition.includes('?') ? [soon] : [];
    const [totalRow] = await tables.query<{ hosts: number }>(
      `SELECT count(*) AS hosts FROM (SELECT 1 FROM hosts WHERE ${condition} LIMIT ${MOST_HOSTS}) AS found`,
      ...values,
    );
    hosts += totalRow!.hosts;
    if (rules.hooks)
      sample.push(
        ...(
          await tables.query<{ id: number }>(
            `SELECT id FROM hosts WHERE ${condition} LIMIT ${SAMPLED_HOSTS}`,
            ...values,
          )
        ).map(({ id }) => id),
      );
  }
  if (!rules.recrawl.continuous && !counts.due)
    hosts = Math.min(hosts, Math.max(1, rules.maxPages - (counts.done ?? 0) + (counts['assets:done'] ?? 0)));
  if (!rules.hooks) return { crawler: hosts, scraper: 0 };

  const needing = { crawler: 0, scraper: 0 };
  for (const id of sample) {
    const rows = [
      ...(await tables.urls.leased(id)),
      ...(await tables.urls.dueNow(id, SAMPLED_URLS, false)),
      ...(await tables.urls.frontOfQueue(id, SAMPLED_URLS)),
    ];
    for (const role of new Set(rows.length > 0 ? rows.map(rules.hooks.roleNeeded) : ['crawler' as const]))
      needing[role]++;
  }
  const scaled = (count: number): number => Math.ceil((hosts * count) / Math.max(1, sample.length));
  return { crawler: scaled(needing.crawler), scraper: scaled(needing.scraper) };
}
