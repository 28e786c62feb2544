// Keeps the link graph up to date as pages are reported.
import type { Outlinks } from '../../protocol/messages/reports.ts';
import { hostOf, parsePageUrl } from '../../web/url/url.ts';
import type { Edge, UrlRow } from '../db/rows.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { hashUrl } from '../url-hash.ts';
import { noteLink } from './focus.ts';

/** The cash that OPIC starts a seed with. */
export const SEED_CASH = 1;

/**
 * Replaces the links of pages in the link graph, and updates the in-degrees, OPIC cash or prospects of their targets. The targets
 * must be enqueued first. A repeat changes nothing.
 */
export async function recordOutlinks(tx: FrontierTransaction, pages: readonly Outlinks[]): Promise<void> {
  if (pages.length === 0) return;
  const { tables, rules } = tx;
  await tx.flushUrls();
  const edges = await resolveEdges(tx, pages);
  const sourceIds = pages.map(({ id }) => id);
  const { signals, topic } = rules;
  const before = signals.has('in-degree') ? await tables.graph.edgesFrom(sourceIds) : [];
  await tables.graph.replace(sourceIds, edges);
  if (!signals.has('in-degree') && !signals.has('cash') && !topic) return;

  const ids = new Set([...sourceIds, ...[...before, ...edges].map(({ target }) => target)]);
  const rows = new Map((await tables.urls.byId([...ids])).map((row) => [row.id, row]));
  const add = (id: number, signal: 'inDegree' | 'cash', amount: number): void => {
    const { notes } = rows.get(id)!;
    notes[signal] = (notes[signal] ?? 0) + amount;
  };
  if (signals.has('in-degree')) {
    for (const { target } of before) add(target, 'inDegree', -1);
    for (const { target } of edges) add(target, 'inDegree', 1);
  }
  if (signals.has('cash')) {
    const targetsOf = new Map(sourceIds.map((id): [number, number[]] => [id, []]));
    for (const { source, target } of edges) targetsOf.get(source)!.push(target);
    for (const [source, targets] of targetsOf) {
      const cash = opicCash(rows.get(source)!);
      rows.get(source)!.notes.cash = 0;
      for (const target of targets) add(target, 'cash', cash / targets.length);
    }
  }
  if (topic) {
    for (const { id, relevance } of pages) rows.get(id)!.notes.relevance = relevance;
    for (const edge of edges) noteLink(topic, rows.get(edge.source)!, rows.get(edge.target)!, edge);
  }
  for (const row of rows.values()) tx.update(row);
}

function opicCash({ notes, kind, hops }: UrlRow): number {
  return notes.cash ?? (kind === 'seed' && hops === 0 ? SEED_CASH : 0);
}

/**
 * Returns one edge for each distinct target, with the first anchor text that is not empty. A page's links to itself are
 * left out.
 */
async function resolveEdges({ tables, rules }: FrontierTransaction, pages: readonly Outlinks[]): Promise<Edge[]> {
  const urls = new Map<string, URL | undefined>();
  for (const { links } of pages)
    for (const { url } of links) if (!urls.has(url)) urls.set(url, parsePageUrl(url, rules.isRoute));
  const valid = [...urls].filter((entry): entry is [string, URL] => entry[1] !== undefined);
  const hostIds = await tables.hosts.ensureIds(valid.map(([, url]) => hostOf(url)));
  const known = await tables.urls.find(
    valid.map(([, url], i) => ({ hostId: hostIds[i]!, hash: hashUrl(url, rules.key) })),
  );
  const idByUrl = new Map(valid.map(([href], i) => [href, known[i]?.id]));

  const edges = new Map<string, Edge>();
  for (const { id: source, links } of pages) {
    for (const { url, text, relevance } of links) {
      const target = idByUrl.get(url);
      if (!target || target === source) continue;
      const earlier = edges.get(`${source} ${target}`);
      edges.set(`${source} ${target}`, {
        source,
        target,
        text: earlier?.text || text,
        relevance: relevance === undefined ? undefined : Math.max(relevance, earlier?.relevance ?? 0),
      });
    }
  }
  return [...edges.values()];
}
