// A host has one writer at a time. What a parallel transaction has for a host that it cannot lock goes into that host's
// inbox, in the same transaction. The host's next report takes it out, or else a coordinator does within about a second.
import type { Link } from '../../protocol/messages/reports.ts';
import { batchesOf } from '../../runtime/iterables.ts';
import type { NewUrl } from '../db/rows.ts';
import type { InboxEntry } from '../db/tables/inbox.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { toLinks } from './candidates.ts';

/** Locking a leased host holds up its client's calls, so that is done only for a few. */
const MAX_LEASED_TO_LOCK = 8;
const ENTRIES_PER_TRANSACTION = 2000;
const LINKS_PER_ENTRY = 100;

/** Locks the hosts of the candidates where that is cheap, and returns those candidates. The others go into the inbox. */
export async function lockOrDefer(tx: FrontierTransaction, candidates: readonly NewUrl[]): Promise<NewUrl[]> {
  if (candidates.length === 0) return [];
  const { hosts } = tx.tables;
  const hostIds = [...new Set(candidates.map(({ hostId }) => hostId))];
  await hosts.tryLock(hostIds, hostIds.length > MAX_LEASED_TO_LOCK);
  const deferred = new Map(hostIds.filter((id) => !hosts.mayWrite(id)).map((id): [number, Link[]] => [id, []]));
  for (const each of candidates) deferred.get(each.hostId)?.push(...toLinks(each));
  await defer(
    tx,
    [...deferred].flatMap(([hostId, all]) =>
      Array.from(batchesOf(all, LINKS_PER_ENTRY), (links) => ({ hostId, links })),
    ),
  );
  return candidates.filter(({ hostId }) => !deferred.has(hostId));
}

export async function defer(tx: FrontierTransaction, entries: readonly InboxEntry[]): Promise<void> {
  tx.addToCounter('inbox', sizeOfEntries(entries));
  await tx.tables.inbox.add(entries);
}

/** Takes work out of the inbox for hosts that are locked. The caller must do it. */
export async function takeDeferred(
  tx: FrontierTransaction,
  hostIds: readonly number[],
): Promise<{ links: Link[]; redirects: number[] }> {
  const entries =
    tx.countsBefore.inbox && hostIds.length > 0 ? await tx.tables.inbox.take(hostIds, ENTRIES_PER_TRANSACTION) : [];
  tx.addToCounter('inbox', -sizeOfEntries(entries));
  return {
    links: entries.flatMap(({ links = [] }) => links),
    redirects: entries.flatMap(({ redirect = [] }) => redirect),
  };
}

function sizeOfEntries(entries: readonly InboxEntry[]): number {
  return entries.reduce((total, { links }) => total + (links?.length ?? 1), 0);
}
