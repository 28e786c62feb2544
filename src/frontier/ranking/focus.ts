// Estimates how likely a URL is to be on the topic of `--focus`, or to lead there. That is its `prospect`, from 0 to 1.
import type { Topic } from '../../web/text/topic.ts';
import type { Edge, UrlRow } from '../db/rows.ts';
import type { FrontierTransaction } from '../transaction.ts';

const WEIGHTS = { anchor: 0.45, url: 0.2, source: 0.35 };
/** A page that is off the topic still passes on this share of its own prospect, so a path may cross a few of them. */
const PATIENCE = 0.7;

/** Raises the prospect of a link's target. The best link to a URL counts, so a repeat changes nothing. */
export function noteLink(topic: Topic, source: UrlRow, target: UrlRow, { text, relevance }: Edge): void {
  if (target.kind !== 'page' || target.state === 'done') return;
  const own = source.notes.prospect ?? 0;
  const inherited = Math.max(source.notes.relevance ?? 0, PATIENCE * own);
  const prospect =
    source.reason === 'redirect'
      ? own
      : WEIGHTS.anchor * (relevance ?? topic.ofAnchor(text)) +
        WEIGHTS.url * topic.ofUrl(target.url) +
        WEIGHTS.source * inherited;
  target.notes.prospect = Math.max(target.notes.prospect ?? 0, Number(prospect.toPrecision(3)));
}

/** Scores URLs for a new topic, from what the database has: their URLs, and the anchor texts in the link graph. */
export async function refocus(
  { tables, rules: { topic } }: FrontierTransaction,
  rows: readonly UrlRow[],
): Promise<void> {
  for (const { notes } of rows) Object.assign(notes, { prospect: undefined, relevance: undefined });
  if (!topic) return;
  const waiting = new Map(
    rows.filter(({ state, kind }) => state !== 'done' && kind === 'page').map((row) => [row.id, row]),
  );
  const links = [
    ...[...waiting.keys()].map((target) => ({ target, text: '' })),
    ...(await tables.graph.textsTo([...waiting.keys()])),
  ];
  for (const { target, text } of links) {
    const { notes, url } = waiting.get(target)!;
    notes.prospect = Math.max(
      notes.prospect ?? 0,
      WEIGHTS.anchor * topic.ofAnchor(text) + WEIGHTS.url * topic.ofUrl(url),
    );
  }
}
