// Widens the scope by the folders that seeds have moved to.
import type { Landing } from '../../protocol/messages/reports.ts';
import { folderOf } from '../../web/url/scope.ts';
import type { Tables } from '../db/database.ts';
import type { HostRow } from '../db/rows.ts';
import type { RecordType } from '../db/tables/records.ts';
import type { FrontierTransaction } from '../transaction.ts';

/** The URL of each folder, named by its number from 1. The counter `movedSeeds` has the last. */
const MOVED_SEEDS: RecordType<string> = { kind: 'movedSeed' };
/** The same by the folder's URL, which tells a repeat. */
const MOVED_FOLDERS: RecordType<true> = { kind: 'movedFolder' };
const FRONT_PAGE = /^\/(?:home|index|start|main|welcome|default|dashboard)\/$/i;
const MAX_FOLDER_LENGTH = 2000;

/** Returns the folders with the numbers after `after`, up to `last`. */
export async function readMovedFolders(tables: Tables, after: number, last: number): Promise<URL[]> {
  const names = Array.from({ length: Math.max(0, last - after) }, (_, i) => String(after + i + 1));
  return names.length > 0 ? (await tables.records.some(MOVED_SEEDS, names)).map((href) => new URL(href)) : [];
}

/** Adds the folder of a page at which a seed's redirects have ended. It must run before that page's links are enqueued. */
export async function applyLanding(tx: FrontierTransaction, host: HostRow, landing: Landing): Promise<void> {
  const { tables, rules, events } = tx;
  const [row] = await tables.urls.byId([landing.id]);
  if (row?.state !== 'leased' || row.hostId !== host.id || row.kind !== 'seed') return;
  const folder = folderAround(new URL(row.url), landing.hasSubpages);
  // The scope in memory cannot tell a repeat, as it keeps what a transaction that failed has added.
  if (folder.href.length > MAX_FOLDER_LENGTH || (await tables.records.get(MOVED_FOLDERS, folder.href))) return;
  tables.requireExclusive();
  rules.sites.addMovedSeed(folder);
  tx.addToCounter('movedSeeds', 1);
  await tables.records.set(MOVED_SEEDS, String(tx.readCounter('movedSeeds')), folder.href);
  await tables.records.set(MOVED_FOLDERS, folder.href, true);
  if (tx.readCounter('skipped:out-of-scope') > 0) tx.addToCounter('unreviewedMoves', 1);
  events.notices.push(`A seed has moved to ${row.url}, so the scope now includes ${folder.href}`);
}

/**
 * A name without an extension is a folder if it has pages under it, as a user's on a platform has. Otherwise it is a
 * page like `/wiki/Main_Page`. But only a front page brings in a whole host.
 */
function folderAround(page: URL, hasSubpages: boolean): URL {
  const own = new URL(page.origin + folderOf(page));
  if (hasSubpages || own.pathname.length <= page.pathname.length) return own;
  const parent = new URL('..', own);
  return parent.pathname !== '/' || FRONT_PAGE.test(own.pathname) ? parent : own;
}
