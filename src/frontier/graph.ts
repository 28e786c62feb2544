import type { Outlinks } from '../protocol/messages.ts';
import { hostOf, parseHttpUrl } from '../web/url.ts';
import type { Batch } from './batch.ts';
import { hashOf } from './rules.ts';
import type { Edge, UrlRow } from './tables.ts';

/** The cash that OPIC starts a seed with. */
export const SEED_CASH = 1;

/**
 * Records the links of pages in place of those that they had, and passes on what the URL order counts. The targets
 * have been offered by now. A repeat finds the same links, and a page with no cash left.
 */
export async function recordOutlinks(batch: Batch, pages: readonly Outlinks[]): Promise<void> {
  if (pages.length === 0) return;
  const { tables, rules } = batch;
  await batch.saveUrls();
  const edges = await edgesOf(batch, pages);
  const sourceIds = pages.map(({ id }) => id);
  const { needs } = rules.urlOrder;
  const before = needs === 'in-degree' ? await tables.edgesFrom(sourceIds) : [];
  await tables.replaceEdges(sourceIds, edges);
  if (needs !== 'in-degree' && needs !== 'cash') return;

  const ids = new Set([...sourceIds, ...[...before, ...edges].map(({ target }) => target)]);
  const rows = new Map((await tables.urlsById([...ids])).map((row) => [row.id, row]));
  const add = (id: number, signal: 'inDegree' | 'cash', amount: number): void => {
    const { notes } = rows.get(id)!;
    notes[signal] = (notes[signal] ?? 0) + amount;
  };
  if (needs === 'in-degree') {
    for (const { target } of before) add(target, 'inDegree', -1);
    for (const { target } of edges) add(target, 'inDegree', 1);
  } else {
    const targetsOf = new Map(sourceIds.map((id): [number, number[]] => [id, []]));
    for (const { source, target } of edges) targetsOf.get(source)!.push(target);
    for (const [source, targets] of targetsOf) {
      const cash = cashOf(rows.get(source)!);
      rows.get(source)!.notes.cash = 0;
      for (const target of targets) add(target, 'cash', cash / targets.length);
    }
  }
  for (const row of rows.values()) batch.update(row);
}

function cashOf({ notes, kind, hops }: UrlRow): number {
  return notes.cash ?? (kind === 'seed' && hops === 0 ? SEED_CASH : 0);
}

/** One for each distinct target, with the first text that is not empty. A page's links to itself say nothing. */
async function edgesOf({ tables, rules }: Batch, pages: readonly Outlinks[]): Promise<Edge[]> {
  const urls = new Map<string, URL | undefined>();
  for (const { links } of pages) for (const { url } of links) if (!urls.has(url)) urls.set(url, parseHttpUrl(url));
  const valid = [...urls].filter((entry): entry is [string, URL] => entry[1] !== undefined);
  const hostIds = await tables.hostIds(valid.map(([, url]) => hostOf(url)));
  const known = await tables.findUrls(
    valid.map(([, url], i) => ({ hostId: hostIds[i]!, hash: hashOf(url, rules.key) })),
  );
  const idOf = new Map(valid.map(([href], i) => [href, known[i]?.id]));

  const edges = new Map<string, Edge>();
  for (const { id: source, links } of pages) {
    for (const { url, text } of links) {
      const target = idOf.get(url);
      if (target && target !== source && !edges.get(`${source} ${target}`)?.text)
        edges.set(`${source} ${target}`, { source, target, text });
    }
  }
  return [...edges.values()];
}
