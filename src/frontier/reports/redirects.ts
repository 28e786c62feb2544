// Detects redirect loops across the URLs of the frontier.
import { hostOf, parsePageUrl } from '../../web/url/url.ts';
import type { UrlRow } from '../db/rows.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { hashUrl } from '../url-hash.ts';

const MAX_COOKIE_RETRIES = 2;

/**
 * Follows a redirect that has just been recorded, and fails its first URL if it loops. Each hop is a URL of its own, so
 * only here can a loop be seen. If a hop set a cookie, the first page is tried again, as it may now be served.
 */
export async function checkRedirectLoop(tx: FrontierTransaction, id: number): Promise<void> {
  await tx.flushUrls();
  const chain = await tx.tables.urls.byId([id]);
  for (let next = chain[0]; next?.reason === 'redirect' && chain.length <= tx.rules.admission.maxHops;) {
    next = await rowAt(tx, next.location);
    if (next?.id === id) return closeLoop(tx, chain);
    if (next) chain.push(next);
  }
  // A cookie-setting redirect that several pages share leads back to only one of them.
  const [redirect, page] = chain;
  if (redirect!.notes.setsCookie && page?.reason === 'redirect') retry(tx, page);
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

async function rowAt({ tables, rules }: FrontierTransaction, location: string | null): Promise<UrlRow | undefined> {
  const url = parsePageUrl(location ?? '', rules.isRoute);
  const host = url && (await tables.hosts.byName(hostOf(url)));
  const [known] = host ? await tables.urls.find([{ hostId: host.id, hash: hashUrl(url, rules.key) }]) : [];
  return known && (await tables.urls.byId([known.id]))[0];
}
