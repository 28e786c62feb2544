// Detects redirect loops across the URLs of the frontier.
import { hostOf, parsePageUrl } from '../../web/url/url.ts';
import type { UrlRow } from '../db/rows.ts';
import type { InboxEntry } from '../db/tables/inbox.ts';
import { defer } from '../scheduling/inbox.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { hashUrl } from '../url-hash.ts';

const MAX_COOKIE_RETRIES = 2;

/**
 * Follows redirects that have been recorded, and fails the first URL of each loop. Each hop is a URL of its own, so only
 * here can a loop be seen. If a hop set a cookie, the first page is tried again, as it may now be served.
 */
export async function checkRedirects(tx: FrontierTransaction, ids: readonly number[], isRepeat = false): Promise<void> {
  if (ids.length === 0) return;
  const { tables, rules } = tx;
  await tx.flushUrls();
  const starts = await tables.urls.byId(ids);
  const targets = await readTargets(tx, starts);
  const undecided: InboxEntry[] = [];
  for (const start of starts) {
    const chain = [start];
    let next = start.reason === 'redirect' ? targets.get(start) : undefined;
    for (
      ;
      next && next !== start && chain.length <= rules.admission.maxHops;
      next = next.reason === 'redirect' ? targets.get(next) : undefined
    )
      chain.push(next);
    const last = chain.at(-1)!;
    if (next === start) closeLoop(tx, chain);
    // A cookie-setting redirect that several pages share leads back to only one of them.
    else if (start.notes.setsCookie && chain[1]?.reason === 'redirect') retry(tx, chain[1]);
    // Another transaction may be recording the next hop just now, and neither sees the other's.
    else if (!isRepeat && last.state === 'leased' && !tables.hosts.mayWrite(last.hostId))
      undecided.push({ hostId: start.hostId, redirect: start.id });
  }
  await defer(tx, undecided);
}

/** Returns the row that each redirect leads to, hop after hop. Each URL is one object. */
async function readTargets(
  { tables, rules }: FrontierTransaction,
  starts: readonly UrlRow[],
): Promise<Map<UrlRow, UrlRow | undefined>> {
  const rows = new Map(starts.map((row) => [row.id, row]));
  const targets = new Map<UrlRow, UrlRow | undefined>();
  for (let hop = starts, hops = 0; hops <= rules.admission.maxHops; hops++) {
    const leading = hop.flatMap((row) => {
      const url = row.reason === 'redirect' && parsePageUrl(row.location ?? '', rules.isRoute);
      return url ? { row, url } : [];
    });
    if (leading.length === 0) break;
    const hostIds = await tables.hosts.idsByName(leading.map(({ url }) => hostOf(url)));
    const known = await tables.urls.find(
      leading.map(({ url }) => ({ hostId: hostIds.get(hostOf(url)) ?? 0, hash: hashUrl(url, rules.key) })),
    );
    hop = await tables.urls.byId(known.flatMap((each) => (each && !rows.has(each.id) ? each.id : [])));
    for (const row of hop) rows.set(row.id, row);
    for (const [i, { row }] of leading.entries()) targets.set(row, rows.get(known[i]?.id ?? 0));
  }
  return targets;
}

function closeLoop(tx: FrontierTransaction, loop: readonly UrlRow[]): void {
  // A URL that only respells itself towards an excluded one is no loop.
  if (loop.length === 1) return;
  const first = loop.reduce((a, b) => (a.id < b.id ? a : b));
  if (loop.some(({ notes }) => notes.setsCookie) && retry(tx, first)) return;
  const { status, location, captureId, dueAt } = first;
  tx.move(first, 'failed', { reason: 'redirect-loop', status, location, captureId, dueAt });
}

function retry(tx: FrontierTransaction, row: UrlRow): boolean {
  if (row.attempts >= MAX_COOKIE_RETRIES) return false;
  tx.move(row, 'queued', { attempts: row.attempts + 1 });
  return true;
}
