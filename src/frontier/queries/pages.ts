import { hostOf } from '../../web/url/url.ts';
import type { KeyOptions } from '../../web/url/url-key.ts';
import type { Database, Tables } from '../db/database.ts';
import type { CaptureRow, UrlRow, UrlState } from '../db/rows.ts';
import { hashUrl } from '../url-hash.ts';

/** A URL with its latest capture, if it has one. */
export interface PageRow extends UrlRow {
  capture?: CaptureRow;
}

export type CapturedPage = UrlRow & { capture: CaptureRow };

const ROWS_PER_READ = 2000;

/**
 * Yields the URLs in these states, in the order that they were found. Each batch is a short transaction, so a slow
 * reader does not hold up the database's log.
 */
export async function* readPages(
  database: Database,
  states: readonly UrlState[],
  limit = ROWS_PER_READ,
): AsyncIterable<PageRow[]> {
  for (let after = 0; ;) {
    const pages = await database.read(async (tables) =>
      withCaptures(tables, await tables.urls.after(after, states, limit)),
    );
    if (pages.length === 0) return;
    after = pages.at(-1)!.id;
    yield pages;
  }
}

export function findPage(database: Database, url: URL, key: KeyOptions): Promise<PageRow | undefined> {
  return database.read(async (tables) => {
    const host = await tables.hosts.byName(hostOf(url));
    const [known] = host ? await tables.urls.find([{ hostId: host.id, hash: hashUrl(url, key) }]) : [];
    return known && (await withCaptures(tables, await tables.urls.byId([known.id])))[0];
  });
}

/** Yields each archive in the index, with its captures. */
export async function* readArchives(database: Database): AsyncIterable<{ archive: string; captures: CaptureRow[] }> {
  for (let after = ''; ;) {
    const names = await database.read((tables) => tables.captures.archivesAfter(after, ROWS_PER_READ));
    if (names.length === 0) return;
    after = names.at(-1)!;
    for (const archive of names)
      yield { archive, captures: await database.read((tables) => tables.captures.byArchive(archive)) };
  }
}

export async function withCaptures(tables: Tables, rows: PageRow[]): Promise<PageRow[]> {
  const found = await tables.captures.byId(rows.flatMap(({ captureId }) => captureId ?? []));
  const captures = new Map(found.map((capture) => [capture.id, capture]));
  for (const row of rows) row.capture = captures.get(row.captureId ?? 0);
  return rows;
}

/** Yields the newest stored version of each page, by archive. A page that has gone since still has one. */
export async function* readNewest(database: Database): AsyncIterable<{ archive: string; pages: CapturedPage[] }> {
  for await (const { archive, captures } of readArchives(database)) {
    const rows = await database.read((tables) => tables.urls.byId([...new Set(captures.map(({ urlId }) => urlId))]));
    const byId = new Map(captures.map((capture) => [capture.id, capture]));
    const pages = rows.flatMap((row) => {
      const capture = byId.get((row.state === 'done' ? row.captureId : row.notes.version) ?? 0);
      return capture ? { ...row, capture } : [];
    });
    if (pages.length > 0) yield { archive, pages };
  }
}
