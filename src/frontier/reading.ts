import type { Status } from '../protocol/messages.ts';
import type { KeyOptions } from '../web/url-key.ts';
import { hostOf } from '../web/url.ts';
import { readRecord } from './records.ts';
import { hashOf } from './rules.ts';
import type { CaptureRow, Database, Tables, UrlRow, UrlState } from './tables.ts';

export interface Page extends UrlRow {
  capture?: CaptureRow;
}

export type CapturedPage = UrlRow & { capture: CaptureRow };

const ROWS_PER_READ = 2000;

/** Reads counters, so it takes the same time for any size of crawl. */
export function readStatus(database: Database): Promise<Status> {
  return database.read(statusIn);
}

export async function statusIn(tables: Tables): Promise<Status> {
  const counts = await tables.counts();
  const { queued = 0, leased = 0, done = 0, sent = 0, bytes = 0, hosts = 0, due = 0, versions = 0 } = counts;
  const reasonsOf = (state: UrlState): [string, number][] =>
    Object.entries(counts)
      .filter(([name, count]) => name.startsWith(`${state}:`) && count > 0)
      .map(([name, count]): [string, number] => [name.slice(state.length + 1), count])
      .sort((a, b) => b[1] - a[1]);
  const total = (state: UrlState): number => reasonsOf(state).reduce((sum, [, count]) => sum + count, 0);
  const [failed, skipped] = [total('failed'), total('skipped')];
  const clients = (await tables.clients()).length;
  const reasons = {
    failed: Object.fromEntries(reasonsOf('failed')),
    skipped: Object.fromEntries(reasonsOf('skipped')),
  };
  return {
    queued,
    leased,
    done,
    failed,
    skipped,
    found: queued + leased + done + failed + skipped,
    sent,
    bytes,
    hosts,
    clients,
    due,
    versions,
    paused: Boolean((await readRecord(tables, 'crawl'))?.steering?.isPaused),
    reasons,
  };
}

/** A sitemap alone does not count: robots.txt names it even where no seed answers. */
export function hasPages(counts: Readonly<Record<string, number>>): boolean {
  return (counts.versions ?? 0) > (counts.sitemaps ?? 0);
}

/** In the order found. Short transactions keep a slow reader from holding up the crawl's log. */
export async function* readPages(
  database: Database,
  states: readonly UrlState[],
  limit = ROWS_PER_READ,
): AsyncIterable<Page[]> {
  for (let after = 0; ;) {
    const pages = await database.read(async (tables) =>
      withCaptures(tables, await tables.urlsAfter(after, states, limit)),
    );
    if (pages.length === 0) return;
    after = pages.at(-1)!.id;
    yield pages;
  }
}

export function findPage(database: Database, url: URL, key: KeyOptions): Promise<Page | undefined> {
  return database.read(async (tables) => {
    const host = await tables.hostNamed(hostOf(url));
    const [known] = host ? await tables.findUrls([{ hostId: host.id, hash: hashOf(url, key) }]) : [];
    return known && (await withCaptures(tables, await tables.urlsById([known.id])))[0];
  });
}

export async function* readArchives(database: Database): AsyncIterable<{ archive: string; captures: CaptureRow[] }> {
  for (let after = ''; ;) {
    const names = await database.read((tables) => tables.archivesAfter(after, ROWS_PER_READ));
    if (names.length === 0) return;
    after = names.at(-1)!;
    for (const archive of names)
      yield { archive, captures: await database.read((tables) => tables.capturesIn(archive)) };
  }
}

export async function withCaptures(tables: Tables, rows: Page[]): Promise<Page[]> {
  const found = await tables.capturesById(rows.flatMap(({ captureId }) => captureId ?? []));
  const captures = new Map(found.map((capture) => [capture.id, capture]));
  for (const row of rows) row.capture = captures.get(row.captureId ?? 0);
  return rows;
}

/** The newest stored version of each page, by archive. A page that has gone since still has one. */
export async function* readNewest(database: Database): AsyncIterable<{ archive: string; pages: CapturedPage[] }> {
  for await (const { archive, captures } of readArchives(database)) {
    const rows = await database.read((tables) => tables.urlsById([...new Set(captures.map(({ urlId }) => urlId))]));
    const byId = new Map(captures.map((capture) => [capture.id, capture]));
    const pages = rows.flatMap((row) => {
      const capture = byId.get((row.state === 'done' ? row.captureId : row.notes.version) ?? 0);
      return capture ? { ...row, capture } : [];
    });
    if (pages.length > 0) yield { archive, pages };
  }
}
