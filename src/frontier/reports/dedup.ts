// Detects stored pages that duplicate others, soft 404s and mirrors. Duplicate URLs are caught in
// `scheduling/enqueue.ts`.
import { hammingDistance } from '../../web/text/simhash.ts';
import type { HostRow, UrlRow } from '../db/rows.ts';
import type { HashEntry, KeyedHashEntry } from '../db/tables/hashes.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { hash64 } from '../url-hash.ts';

/** A page whose new version has just been stored. */
export interface NewVersion {
  row: UrlRow;
  host: HostRow;
  sha256: string;
}

/**
 * Near-duplicates differ in at most this many of 64 SimHash bits. So they agree in one of their four quarters, by which
 * they are looked up.
 */
export const NEAR_BITS = 3;
const CANDIDATES_PER_QUARTER = 50;
/** The most SimHash bits by which a soft 404 differs from the "not found" page. A date changes many in so short a text. */
const SOFT_404_BITS = 8;
/**
 * About the last 20 pages count. A host is deprioritized after some 45 duplicates in a row, and restored after two good
 * pages.
 */
const PAGE_WEIGHT = 0.05;
const MAX_DUPLICATE_SHARE = 0.9;
const SLOW_MS = 10_000;
const MIRROR_PAGES = 5;
const MIRROR_SHARE = 0.8;

/** Tells whether a host should come after all others, because it yields only duplicates or is very slow. */
export function shouldDeprioritize({ notes, memory }: HostRow): boolean {
  return (notes.waste ?? 0) > MAX_DUPLICATE_SHARE || (memory?.latencyMs ?? 0) > SLOW_MS;
}

/**
 * Tells whether a page looks like what its host serves for a URL that cannot exist. `/` is never one, as some sites
 * answer every path with it.
 */
export function isSoft404({ notes, kind, url }: UrlRow, host: HostRow): boolean {
  const { notFound } = host.notes;
  if (!notFound || !notes.simhash || kind === 'seed' || new URL(url).pathname === '/') return false;
  return hammingDistance(notFound, notes.simhash) <= SOFT_404_BITS;
}

/**
 * Marks the pages that duplicate an earlier one, and updates each host's share of duplicates. The caller saves the URLs
 * and hosts.
 */
export async function markDuplicates(tx: FrontierTransaction, stored: readonly NewVersion[]): Promise<void> {
  if (stored.length === 0) return;
  const { tables, rules } = tx;
  const findsNear = rules.detect.has('near-duplicates');
  const keys = stored.map(({ sha256, row }) => {
    const quarters = (findsNear && row.notes.simhash?.match(/..../g)) || [];
    return [
      BigInt.asIntN(64, BigInt(`0x${sha256.slice(0, 16)}`)),
      ...quarters.map((quarter, i) => hash64(`simhash ${i} ${quarter}`)),
    ];
  });
  const known = new Map<bigint, HashEntry[]>(keys.flat().map((key) => [key, []]));
  const asked = [...known.keys()];
  for (const [i, found] of (await tables.hashes.find(asked, CANDIDATES_PER_QUARTER)).entries())
    known.set(asked[i]!, found);

  const added: KeyedHashEntry[] = [];
  for (const [i, { row, host }] of stored.entries()) {
    const exactKey = keys[i]![0]!;
    const { id, notes } = row;
    const first = known.get(exactKey)![0];
    const near = keys[i]!.slice(1)
      .flatMap((key) => known.get(key)!)
      .find(({ slot, value }) => slot !== id && hammingDistance(value, notes.simhash!) <= NEAR_BITS);
    notes.duplicateOf = first?.slot === id ? undefined : first?.slot;
    notes.nearDuplicateOf = notes.duplicateOf ? undefined : near?.slot;
    for (const key of notes.duplicateOf ? [] : near ? [exactKey] : keys[i]!) {
      const entry = { key, slot: id, value: key === exactKey ? '' : notes.simhash! };
      if (key === exactKey && first) continue;
      known.get(key)!.push(entry);
      added.push(entry);
    }
    const isDuplicate = (notes.duplicateOf ?? notes.nearDuplicateOf) !== undefined || isSoft404(row, host);
    host.notes.waste = (host.notes.waste ?? 0) * (1 - PAGE_WEIGHT) + (isDuplicate ? PAGE_WEIGHT : 0) || undefined;
  }
  await tables.hashes.claim(added.filter(({ value }) => value === ''));
  await tables.hashes.set(added.filter(({ value }) => value !== ''));
  if (rules.detect.has('mirrors')) await countMirrors(tx, stored);
}

/**
 * Counts the pages that a host shares with another at the same path. Either may be first with a page, so each counts
 * those with which it came second.
 */
async function countMirrors({ tables }: FrontierTransaction, stored: readonly NewVersion[]): Promise<void> {
  const originalOf = ({ notes }: UrlRow): number | undefined => notes.duplicateOf ?? notes.nearDuplicateOf;
  const originals = new Map(
    (await tables.urls.byId(stored.flatMap(({ row }) => originalOf(row) ?? []))).map((row) => [row.id, row]),
  );
  const pathOf = ({ url }: UrlRow): string => url.slice(url.indexOf('/', 8));
  for (const { row, host } of stored) {
    const original = originals.get(originalOf(row) ?? 0);
    if (!original || original.hostId === host.id || pathOf(original) !== pathOf(row) || row.notes.changes) continue;
    const shared = (host.notes.shared ??= {});
    if (original.hostId in shared || Object.keys(shared).length < 8)
      shared[original.hostId] = (shared[original.hostId] ?? 0) + 1;
  }
}

/** Tells whether most of a host's pages are also on the other, at the same paths. */
export function isMirror(host: HostRow, other: HostRow): boolean {
  const pages = (host.notes.shared?.[other.id] ?? 0) + (other.notes.shared?.[host.id] ?? 0);
  return pages >= MIRROR_PAGES && pages >= MIRROR_SHARE * host.done;
}
