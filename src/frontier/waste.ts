import { distanceOf } from '../web/simhash.ts';
import type { Batch } from './batch.ts';
import { lookupKeyOf } from './rules.ts';
import type { HostRow, Lookup, UrlRow } from './tables.ts';

/** A page whose new version has just been stored. */
export interface Stored {
  row: UrlRow;
  host: HostRow;
  sha256: string;
}

/** Of 64 bits. Two such hashes agree in at least one of their four quarters, which is how they are found. */
export const NEAR_BITS = 3;
const CANDIDATES_PER_QUARTER = 50;
/** Pages for "not found" are short, so a date or a number moves more bits. */
const SOFT_404_BITS = 8;
/** About the last 20 pages count. A host sinks after some 45 wasted pages in a row, and rises after two good ones. */
const [WASTE_WEIGHT, SINKS_AT] = [0.05, 0.9];
const SLOW_MS = 10_000;
const [MIRROR_PAGES, MIRROR_SHARE] = [5, 0.8];

export function isSunk({ notes, memory }: HostRow): boolean {
  return (notes.waste ?? 0) > SINKS_AT || (memory?.latencyMs ?? 0) > SLOW_MS;
}

/** A site that answers every path with its home page has not lost its home page. */
export function isSoft404({ notes, kind, url }: UrlRow, host: HostRow): boolean {
  const { notFound } = host.notes;
  if (!notFound || !notes.simhash || kind === 'seed' || new URL(url).pathname === '/') return false;
  return distanceOf(notFound, notes.simhash) <= SOFT_404_BITS;
}

/** Notes which earlier page each of these repeats, and how much of each host is waste. The caller saves both. */
export async function markWaste(batch: Batch, stored: readonly Stored[]): Promise<void> {
  if (stored.length === 0) return;
  const { tables, rules } = batch;
  const findsNear = rules.detect.has('near-duplicates');
  const keys = stored.map(({ sha256, row }) => {
    const quarters = (findsNear && row.notes.simhash?.match(/..../g)) || [];
    return [
      BigInt.asIntN(64, BigInt(`0x${sha256.slice(0, 16)}`)),
      ...quarters.map((quarter, i) => lookupKeyOf(`simhash ${i} ${quarter}`)),
    ];
  });
  const known = new Map<bigint, Lookup[]>(keys.flat().map((key) => [key, []]));
  const asked = [...known.keys()];
  for (const [i, found] of (await tables.lookUp(asked, CANDIDATES_PER_QUARTER)).entries()) known.set(asked[i]!, found);

  const added: (Lookup & { key: bigint })[] = [];
  for (const [i, { row, host }] of stored.entries()) {
    const [exactKey, ...nearKeys] = keys[i]!;
    const { id, notes } = row;
    const [first] = known.get(exactKey!)!;
    const near = nearKeys
      .flatMap((key) => known.get(key)!)
      .find(({ slot, value }) => slot !== id && distanceOf(value, notes.simhash!) <= NEAR_BITS);
    notes.duplicateOf = first?.slot === id ? undefined : first?.slot;
    notes.nearDuplicateOf = notes.duplicateOf ? undefined : near?.slot;
    for (const key of notes.duplicateOf ? [] : near ? [exactKey!] : keys[i]!) {
      const entry = { key, slot: id, value: key === exactKey ? '' : notes.simhash! };
      known.get(key)!.push(entry);
      added.push(entry);
    }
    const isWaste = (notes.duplicateOf ?? notes.nearDuplicateOf) !== undefined || isSoft404(row, host);
    host.notes.waste = (host.notes.waste ?? 0) * (1 - WASTE_WEIGHT) + (isWaste ? WASTE_WEIGHT : 0) || undefined;
  }
  await tables.setLookups(added);
  if (rules.detect.has('mirrors')) await countMirrors(batch, stored);
}

/** Either of two mirrors may be first with a page, so each counts those with which it came second. */
async function countMirrors({ tables }: Batch, stored: readonly Stored[]): Promise<void> {
  const originalOf = ({ notes }: UrlRow): number | undefined => notes.duplicateOf ?? notes.nearDuplicateOf;
  const originals = new Map(
    (await tables.urlsById(stored.flatMap(({ row }) => originalOf(row) ?? []))).map((row) => [row.id, row]),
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

/** Most of the host's pages are also on the other, at the same paths. */
export function isMirror(host: HostRow, other: HostRow): boolean {
  const pages = (host.notes.shared?.[other.id] ?? 0) + (other.notes.shared?.[host.id] ?? 0);
  return pages >= MIRROR_PAGES && pages >= MIRROR_SHARE * host.done;
}
