import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Batch, RIPE } from './batch.ts';
import { SEED_CASH } from './graph.ts';
import { LinkGraph } from './link-analysis.ts';
import { importedRanks } from './ranks.ts';
import { readRecord, saveRecord } from './records.ts';
import type { Rules } from './rules.ts';
import { URL_STATES, type UrlRow } from './tables.ts';

export type Change = <T>(work: (batch: Batch) => Promise<T>) => Promise<T>;

type HostFigures = Map<number, { found: number; ranks: number; ranked: number; rates: number; rated: number }>;
type Scores = Partial<Record<'rank' | 'inDegree' | 'cash', Float64Array>>;

const ROWS_PER_TRANSACTION = 2000;
/** Surveys come further apart as a crawl grows, so their total cost stays a small multiple of the last one's. */
const [MIN_PAGES_BETWEEN, GROWTH_BETWEEN] = [10, 0.1];

/** What the rows' priorities were worked out by. */
export function signatureOf({ rules, countsBefore }: Batch): string {
  return `${rules.strategyName} ${countsBefore.rankImports ?? 0}`;
}

/**
 * Goes through all URLs and hosts and works their priorities out anew: when the strategy has changed, and from time
 * to time where it rests on the whole crawl, as PageRank does. Its transactions are short, so the crawl goes on.
 */
export async function surveyIfDue(change: Change, mayResume: boolean): Promise<void> {
  const start = await change(async (batch) => {
    const { tables, rules } = batch;
    const [last, signature, visits] = [await readRecord(tables, 'survey'), signatureOf(batch), batch.counted('visits')];
    const isNew = last?.signature !== signature || (!last.isDone && mayResume);
    const isStale = visits - (last?.visits ?? 0) >= Math.max(MIN_PAGES_BETWEEN, GROWTH_BETWEEN * batch.counted('done'));
    if (!isNew && !(isStale && (rules.signals.has('rank') || rules.signals.has('change-rate')))) return undefined;
    // This also tells other coordinators that it is in hand.
    await saveRecord(tables, 'survey', '', { signature, visits, isDone: false });
    return { rules, signature, visits, isNew };
  });
  if (!start) return;
  const step: Change = async (work) => (await nextTurn(), change(work));
  const scores = await scoresOf(step, start.rules, start.isNew);
  const figures: HostFigures = new Map();
  await inBatches(step, (batch, after) => surveyUrls(batch, after, scores, figures, start.isNew));
  await inBatches(step, async (batch, after) => {
    const hosts = await batch.tables.hostsAfter(after, ROWS_PER_TRANSACTION);
    for (const { id, notes } of hosts) {
      const { found = 0, ranks = 0, ranked = 0, rates = 0, rated = 0 } = figures.get(id) ?? {};
      Object.assign(
        notes,
        { rank: ranks / ranked || undefined, changeRate: rates / rated || undefined },
        start.isNew && { found },
      );
    }
    await batch.saveHosts(hosts.filter(({ id }) => figures.has(id)));
    return hosts.at(-1)?.id;
  });
  await step(async (batch) => {
    const { signature, visits } = start;
    if (signatureOf(batch) === signature)
      await saveRecord(batch.tables, 'survey', '', { signature, visits, isDone: true });
  });
}

/** Runs `work` from where it last got to, until it gets nowhere. */
export async function inBatches(
  change: Change,
  work: (batch: Batch, after: number) => Promise<number | undefined>,
): Promise<void> {
  for (let after: number | undefined = 0; after !== undefined;) {
    const from: number = after;
    after = await change((batch) => work(batch, from));
  }
}

async function scoresOf(step: Change, { signals, hasImportedRanks }: Rules, isNew: boolean): Promise<Scores> {
  const wanted = {
    rank: signals.has('rank') && !hasImportedRanks,
    inDegree: isNew && signals.has('in-degree'),
    cash: isNew && signals.has('cash'),
  };
  if (!Object.values(wanted).includes(true)) return {};
  const graph = new LinkGraph();
  await inBatches(step, async ({ tables }, after) => {
    const pairs = await tables.edgeEndsAfter(after, 10 * ROWS_PER_TRANSACTION);
    for (const [source, target] of pairs) graph.add(source, target);
    return pairs.at(-1)?.[0];
  });
  const seeds: number[] = [];
  if (wanted.cash) {
    await inBatches(step, async ({ tables }, after) => {
      const rows = await tables.urlsAfter(after, URL_STATES, ROWS_PER_TRANSACTION);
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

async function surveyUrls(
  batch: Batch,
  after: number,
  scores: Scores,
  figures: HostFigures,
  isNew: boolean,
): Promise<number | undefined> {
  const rows = await batch.tables.urlsAfter(after, ['queued', 'leased', 'done', 'failed'], ROWS_PER_TRANSACTION);
  const imported = isNew ? await importedRanks(batch, rows) : [];
  for (const [i, row] of rows.entries()) {
    const { id, notes } = row;
    const isPending = row.state === 'queued' || row.dueAt === RIPE;
    if (imported.length > 0) notes.rank = imported[i];
    for (const [signal, values] of Object.entries(scores))
      if (id < values.length) notes[signal as keyof Scores] = values[id];
    if (isNew || ((isPending || row.dueAt !== null) && scores.rank)) batch.update(row);
    addFigures(figures, row, isPending);
  }
  return rows.at(-1)?.id;
}

/** A host's mean PageRank is that of the pages still to fetch, as those are what a lease of it would get. */
function addFigures(figures: HostFigures, { hostId, notes, dueAt }: UrlRow, isPending: boolean): void {
  const host = figures.get(hostId) ?? { found: 0, ranks: 0, ranked: 0, rates: 0, rated: 0 };
  figures.set(hostId, host);
  host.found++;
  if (isPending || dueAt !== null)
    Object.assign(host, { ranks: host.ranks + (notes.rank ?? 0), ranked: host.ranked + 1 });
  if (notes.changeRate) Object.assign(host, { rates: host.rates + notes.changeRate, rated: host.rated + 1 });
}
