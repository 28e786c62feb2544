// Puts the responses of an archive back into the frontier, for `reindex`.
import type { Capture, Outcome } from '../../protocol/messages/reports.ts';
import type { Link } from '../../web/url/link.ts';
import { hostOf } from '../../web/url/url.ts';
import type { UrlRow } from '../db/rows.ts';
import { countDone } from '../scheduling/dequeue.ts';
import { enqueue } from '../scheduling/enqueue.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { hashUrl } from '../url-hash.ts';
import { applyOutcomes } from './outcomes.ts';

/** One response of an archive, as its client would have reported it. */
export interface RestoredResponse {
  capture: Capture & { url: string };
  /** Undefined for a response that was no URL's outcome. */
  outcome: Omit<Outcome, 'id' | 'captures'> | undefined;
  /** The kind to give its URL if no link to it is known. */
  kind: 'page' | 'asset' | 'sitemap';
  /** With their depth counted from this page. */
  links: Link[];
}

/** Records one response. One that is older than what its URL already has only joins the index. */
export async function restoreResponse(
  tx: FrontierTransaction,
  { capture, outcome, kind, links }: RestoredResponse,
): Promise<void> {
  const { tables } = tx;
  if (!outcome) return tables.captures.addUnlisted([capture]);
  const row = await rowFor(tx, new URL(capture.url), kind);
  const version = row.state === 'done' ? row.captureId! : row.notes.version;
  if ((row.notes.fetchedAt ?? 0) > capture.fetchedAt || (outcome.unchanged && version === undefined)) {
    await tables.captures.add([{ ...capture, urlId: row.id }]);
    return;
  }
  const [host] = await tables.hosts.byId([row.hostId]);
  if (row.state === 'done') countDone(host!, row, -1);
  row.notes.version = version;
  // An outcome ends the lease of its URL.
  host!.leased++;
  await applyOutcomes(tx, [{ row, host: host!, outcome: { ...outcome, id: row.id, captures: [capture] } }]);
  await tx.saveHosts([host!]);
  const isRedirect = outcome.reason === 'redirect';
  await enqueue(
    tx,
    links.map((link) => ({ ...link, kind: isRedirect ? row.kind : link.kind, depth: row.depth + link.depth })),
  );
}

async function rowFor(tx: FrontierTransaction, url: URL, kind: RestoredResponse['kind']): Promise<UrlRow> {
  const { tables, rules } = tx;
  await tx.flushUrls();
  const [hostId] = await tables.hosts.ensureIds([hostOf(url)]);
  const key = { hostId: hostId!, hash: hashUrl(url, rules.key) };
  if (!(await tables.urls.find([key]))[0]) {
    const notes = kind === 'asset' ? { isEmbedded: true } : undefined;
    const found = {
      ...key,
      url: url.href,
      kind,
      depth: 1,
      hops: 0,
      nofollow: false,
      state: 'queued' as const,
      reason: null,
      priority: null,
      notes,
    };
    tx.countNewState(found);
    tx.addToCounter('found', 1);
    await tables.urls.insert([found]);
  }
  const [known] = await tables.urls.find([key]);
  return (await tables.urls.byId([known!.id]))[0]!;
}
