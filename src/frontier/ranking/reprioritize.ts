import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { DUE_NOW, URL_STATES, type UrlRow } from '../db/rows.ts';
import { REPRIORITIZATION } from '../records.ts';
import type { Rules } from '../rules.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { refocus } from './focus.ts';
import { SEED_CASH } from './graph.ts';
import { importedRanks } from './imported-ranks.ts';
import { LinkGraph } from './link-analysis.ts';

/** With `locks`, even none, it first tries to run beside other writers. */
export type RunTransaction = <T>(
  work: (tx: FrontierTransaction) => Promise<T>,
  locks?: readonly string[],
) => Promise<T>;

const HOST_MEANS = ['rank', 'inDegree', 'cash', 'changeRate'] as const;
type HostStats = Map<
  number,
  { found: number; prospect: number } & Record<(typeof HOST_MEANS)[number], { sum: number; count: number }>
>;
type Scores = Partial<Record<'rank' | 'inDegree' | 'cash', Float64Array>>;

const ROWS_PER_TRANSACTION = 2000;
/** Runs come further apart as a crawl grows, so their total cost stays a small multiple of the last one's. */
const MIN_PAGES_BETWEEN = 10;
const GROWTH_BETWEEN = 0.1;

/** Returns a text that changes whenever the stored priorities become invalid. */
export function strategySignature({ rules, countsBefore }: FrontierTransaction): string {
  return `${rules.strategyName} ${countsBefore.rankImports ?? 0}`;
}

/**
 * Recomputes the priorities of all URLs and hosts, if that is due: after a change of strategy, and from time to time
 * for one that depends on the whole crawl, such as PageRank. Its transactions are short, so the crawl goes on.
 */
export async function reprioritizeIfDue(transact: RunTransaction, mayResume: boolean): Promise<void> {
  const start = await transact(async (tx) => {
    const { tables, rules } = tx;
    const last = await tables.records.get(REPRIORITIZATION);
    const signature = strategySignature(tx);
    const visits = tx.readCounter('visits');
    const isNew = last?.signature !== signature || (!last.isDone && mayResume);
    const isStale =
      visits - (last?.visits ?? 0) >= Math.max(MIN_PAGES_BETWEEN, GROWTH_BETWEEN * tx.readCounter('done'));
    const goesStale =
      rules.signals.has('rank') || ['change-rate', 'in-degree', 'cash'].includes(rules.hostOrder.needs!);
    if (!isNew && !(isStale && goesStale)) return undefined;
    tables.requireExclusive();
    // This also tells other coordinators that the run has begun.
    await tables.records.set(REPRIORITIZATION, '', { signature, visits, isDone: false, focus: last?.focus });
    return { rules, signature, visits, isNew, hasNewFocus: (last?.focus ?? '') !== rules.focus };
  }, []);
  if (!start) return;
  const step: RunTransaction = async (work) => {
    await yieldToEventLoop();
    return transact(work);
  };
  const scores = await computeScores(step, start.rules, start.isNew);
  const stats: HostStats = new Map();
  await inBatches(step, (tx, after) => reprioritizeUrls(tx, after, scores, stats, start));
  await inBatches(step, async (tx, after) => {
    const hosts = await tx.tables.hosts.after(after, ROWS_PER_TRANSACTION);
    for (const { id, notes } of hosts) {
      const host = stats.get(id);
      if (!host) continue;
      for (const name of HOST_MEANS) notes[name] = host[name].sum / host[name].count || undefined;
      if (start.isNew) Object.assign(notes, { found: host.found, prospect: start.rules.topic && host.prospect });
    }
    await tx.saveHosts(hosts.filter(({ id }) => stats.has(id)));
    return hosts.at(-1)?.id;
  });
  await step(async (tx) => {
    const { signature, visits } = start;
    if (strategySignature(tx) === signature)
      await tx.tables.records.set(REPRIORITIZATION, '', {
        signature,
        visits,
        isDone: true,
        focus: start.rules.focus || undefined,
      });
  });
}

/**
 * Pages through a table, with one transaction for each batch. `work` returns the last id that it handled, or undefined
 * at the end.
 */
export async function inBatches(
  transact: RunTransaction,
  work: (tx: FrontierTransaction, after: number) => Promise<number | undefined>,
): Promise<void> {
  for (let after: number | undefined = 0; after !== undefined;) {
    const from: number = after;
    after = await transact((tx) => work(tx, from));
  }
}

async function computeScores(
  step: RunTransaction,
  { signals, hasImportedRanks }: Rules,
  isNew: boolean,
): Promise<Scores> {
  const wanted = {
    rank: signals.has('rank') && !hasImportedRanks,
    inDegree: isNew && signals.has('in-degree'),
    cash: isNew && signals.has('cash'),
  };
  if (!Object.values(wanted).includes(true)) return {};
  const graph = new LinkGraph();
  await inBatches(step, async ({ tables }, after) => {
    const edges = await tables.graph.edgesAfter(after, 10 * ROWS_PER_TRANSACTION);
    for (const { source, target } of edges) graph.add(source, target);
    return edges.at(-1)?.source;
  });
  const seeds: number[] = [];
  if (wanted.cash) {
    await inBatches(step, async ({ tables }, after) => {
      const rows = await tables.urls.after(after, URL_STATES, ROWS_PER_TRANSACTION);
      seeds.push(...rows.filter(({ kind, hops }) => kind === 'seed' && hops === 0).map(({ id }) => id));
      return rows.at(-1)?.id;
    });
  }
  return {
    ...(wanted.rank && { rank: await graph.pageRank() }),
    ...(wanted.inDegree && { inDegree: graph.inDegrees() }),
    ...(wanted.cash && { cash: graph.cash(seeds, SEED_CASH) }),
  };
}

async function reprioritizeUrls(
  tx: FrontierTransaction,
  after: number,
  scores: Scores,
  stats: HostStats,
  { isNew, hasNewFocus }: { isNew: boolean; hasNewFocus: boolean },
): Promise<number | undefined> {
  const rows = await tx.tables.urls.after(after, ['queued', 'leased', 'done', 'failed'], ROWS_PER_TRANSACTION);
  if (hasNewFocus) await refocus(tx, rows);
  const imported = isNew ? await importedRanks(tx, rows) : [];
  for (const [i, row] of rows.entries()) {
    const { id, notes } = row;
    const isPending = row.state === 'queued' || row.dueAt === DUE_NOW;
    if (imported.length > 0) notes.rank = imported[i];
    for (const [signal, values] of Object.entries(scores))
      if (id < values.length) notes[signal as keyof Scores] = values[id];
    if (isNew || ((isPending || row.dueAt !== null) && scores.rank)) tx.update(row);
    addHostStats(stats, row, isPending);
  }
  return rows.at(-1)?.id;
}

/** Adds a URL to its host's totals. The means by links count only pages still to fetch, as those are what a lease would get. */
function addHostStats(stats: HostStats, { hostId, notes, dueAt, depth }: UrlRow, isPending: boolean): void {
  const none = (): { sum: number; count: number } => ({ sum: 0, count: 0 });
  const host = stats.get(hostId) ?? {
    found: 0,
    prospect: 0,
    rank: none(),
    inDegree: none(),
    cash: none(),
    changeRate: none(),
  };
  stats.set(hostId, host);
  host.found++;
  if (isPending) host.prospect = Math.max(host.prospect, notes.prospect ?? Number(depth === 0));
  for (const name of HOST_MEANS) {
    if (name === 'changeRate' ? !notes.changeRate : !isPending && dueAt === null) continue;
    host[name].sum += notes[name] ?? 0;
    host[name].count++;
  }
}
