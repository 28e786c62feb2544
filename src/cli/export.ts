import Sqlite from 'better-sqlite3';
import { stringify } from 'csv-stringify/sync';
import { cdxjLine } from '../archive/cdxj.ts';
import { isWarcName } from '../archive/names.ts';
import { UsageError } from '../config/errors.ts';
import { printable } from '../config/log.ts';
import { type Page, readArchives, readPages } from '../frontier/reading.ts';
import { type Database, URL_STATES, type UrlState } from '../frontier/tables.ts';
import { EXIT } from './exit.ts';
import type { Invocation } from './flags.ts';
import { print, readCrawl } from './read-crawl.ts';

type Cell = string | number | boolean | null | undefined;

const FIELDS: Record<string, (page: Page) => Cell> = {
  url: (page) => page.url,
  state: (page) => page.state,
  status: (page) => page.status,
  contentType: ({ capture }) => capture?.contentType,
  bytes: ({ capture }) => capture?.bytes,
  sha256: ({ capture }) => capture?.sha256,
  title: ({ capture }) => capture?.title,
  depth: (page) => page.depth,
  fetchedAt: ({ capture }) => capture && new Date(capture.fetchedAt).toISOString(),
  archive: ({ capture }) => capture?.archive,
  entry: ({ capture }) => capture?.entry,
  reason: (page) => page.reason,
  detail: (page) => page.detail,
  location: ({ location, url, capture }) => location ?? (capture?.url === url ? null : capture?.url),
  kind: (page) => page.kind,
  saved: ({ capture }) => capture?.saved,
  noindex: ({ capture }) => capture?.noindex,
};

export async function run(invocation: Invocation): Promise<number> {
  const what = invocation.args[0] as UrlState | 'pages' | 'cdxj';
  const isCsv = Boolean(invocation.options.csv);
  if (what === 'cdxj' && isCsv) throw new UsageError('cdxj is a format of its own; leave out --csv');
  await readCrawl(invocation, async ({ database }) => {
    if (what === 'cdxj') return exportCdxj(database);
    if (isCsv) await print(csvOf([Object.keys(FIELDS)]));
    for await (const pages of readPages(database, what === 'pages' ? URL_STATES : [what])) {
      const rows = pages.map((page) =>
        Object.entries(FIELDS).map(([name, read]) => [name, read(page) ?? null] as const),
      );
      // JSON leaves some controls as they are, and `printable` writes them as JSON escapes.
      if (!isCsv) await print(rows.map((row) => `${printable(JSON.stringify(Object.fromEntries(row)))}\n`).join(''));
      else await print(csvOf(rows.map((row) => row.map(([, cell]) => cell))));
    }
  });
  return EXIT.ok;
}

/** A cell that starts like a formula gets a leading quote, so that a spreadsheet shows it and does not run it. */
function csvOf(rows: Cell[][]): string {
  // Spreadsheets in many locales split at ";", so cells that hold one are quoted too.
  return stringify(rows, { escape_formulas: true, quoted_match: ';', cast: { string: printable, boolean: String } });
}

async function exportCdxj(database: Database): Promise<void> {
  // An unnamed database sorts on the disk, so the index may be larger than memory.
  const sorter = new Sqlite('');
  try {
    sorter.exec('CREATE TABLE lines (line TEXT); BEGIN');
    const insert = sorter.prepare('INSERT INTO lines VALUES (?)');
    let count = 0;
    for await (const { archive, captures } of readArchives(database)) {
      for (const capture of isWarcName(archive) ? captures.filter(({ saved }) => saved === 'raw') : []) {
        const { offset = 0, length = 0, entrySha256, sha256 } = capture;
        count += insert.run(cdxjLine({ ...capture, offset, length, payloadSha256: entrySha256 ?? sha256 })).changes;
      }
    }
    if (count === 0) throw new Error('this crawl has no WARC responses to index; crawl with --format warc');
    for (const line of sorter.prepare<[], string>('SELECT line FROM lines ORDER BY line').pluck().iterate())
      await print(`${printable(line)}\n`);
  } finally {
    sorter.close();
  }
}
