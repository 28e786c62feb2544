import { hostOf, parseHttpUrl } from '../web/url.ts';
import type { Batch } from './batch.ts';
import { hashOf } from './rules.ts';
import type { UrlRow } from './tables.ts';

const MAX_COOKIE_RETRIES = 2;

/**
 * Looks at where a redirect that has just been recorded leads. Each hop is a URL of its own, so only here can a loop
 * be seen. A loop in which a cookie was set is a gate: with the cookie, its first page will now show itself.
 */
export async function judgeRedirect(batch: Batch, id: number): Promise<void> {
  await batch.saveUrls();
  const chain = await batch.tables.urlsById([id]);
  for (let next = chain[0]; next?.reason === 'redirect' && chain.length <= batch.rules.admission.maxHops;) {
    next = await rowAt(batch, next.location);
    if (next?.id === id) return closeLoop(batch, chain);
    if (next) chain.push(next);
  }
  // A gate that several pages share leads back to one of them only.
  const [gate, page] = chain;
  if (gate!.notes.setsCookie && page?.reason === 'redirect') retry(batch, page);
}

function closeLoop(batch: Batch, loop: readonly UrlRow[]): void {
  // A URL that only respells itself towards an excluded one is no loop.
  if (loop.length === 1) return;
  const first = loop.reduce((a, b) => (a.id < b.id ? a : b));
  if (loop.some(({ notes }) => notes.setsCookie) && retry(batch, first)) return;
  const { status, location, captureId, dueAt } = first;
  batch.move(first, 'failed', { reason: 'redirect-loop', status, location, captureId, dueAt });
}

function retry(batch: Batch, row: UrlRow): boolean {
  if (row.attempts >= MAX_COOKIE_RETRIES) return false;
  batch.move(row, 'queued', { attempts: row.attempts + 1 });
  return true;
}

async function rowAt({ tables, rules }: Batch, location: string | null): Promise<UrlRow | undefined> {
  const url = parseHttpUrl(location ?? '');
  const host = url && (await tables.hostNamed(hostOf(url)));
  const [known] = host ? await tables.findUrls([{ hostId: host.id, hash: hashOf(url, rules.key) }]) : [];
  return known && (await tables.urlsById([known.id]))[0];
}
