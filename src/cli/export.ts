import Sqlite from 'better-sqlite3';
import { cdxjLine } from '../archive/cdxj.ts';
import { isWarcName } from '../archive/names.ts';
import { UsageError } from '../config/errors.ts';
import { printable } from '../config/log.ts';
import {
  type HostTotals,
  type MarkedPage,
  readBroken,
  readChanges,
  readHostTotals,
  readLinks,
  readMarkedPages,
} from '../frontier/listings.ts';
import { readArchives } from '../frontier/reading.ts';
import { keepsGraph } from '../frontier/rules.ts';
import { type Database, URL_STATES, type UrlState } from '../frontier/tables.ts';
import { EXIT } from './exit.ts';
import type { Invocation } from './flags.ts';
import { print, readCrawl } from './read-crawl.ts';
import { type Fields, printRows } from './table-output.ts';

const time = (ms: number | null | undefined): string | null => (ms ? new Date(ms).toISOString() : null);

const PAGE_FIELDS: Fields<MarkedPage> = {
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
  checkedAt: ({ notes }) => time(notes.fetchedAt),
  changes: ({ notes, state }) => notes.changes ?? (state === 'done' ? 0 : null),
  dueAt: ({ dueAt }) => time(dueAt === 0 ? Date.now() : dueAt),
  duplicateOf: (page) => page.duplicateOf,
  nearDuplicateOf: (page) => page.nearDuplicateOf,
  mirrorOf: (page) => page.mirrorOf,
  soft404: (page) => page.isSoft404,
  truncated: ({ notes, state }) => (state === 'done' ? Boolean(notes.isTruncated) : null),
};

const HOST_FIELDS: Fields<HostTotals> = {
  host: ({ host }) => host.name,
  ...Object.fromEntries(
    [...URL_STATES, 'bytes', 'duplicates', 'mirrorOf'].map((name) => [
      name,
      (totals: HostTotals) => totals[name as keyof HostTotals],
    ]),
  ),
  latencyMs: ({ host }) => host.memory?.latencyMs && Math.round(host.memory.latencyMs),
  sunk: ({ host }) => host.isSunk,
};

export async function run(invocation: Invocation): Promise<number> {
  const what = invocation.args[0]!;
  const isCsv = Boolean(invocation.options.csv);
  if (what === 'cdxj' && isCsv) throw new UsageError('cdxj is a format of its own; leave out --csv');
  const asMarkdown = Boolean(invocation.options.markdown);
  if (asMarkdown && what !== 'text') throw new UsageError('--markdown goes with `export text`');
  if (what === 'text')
    return readCrawl(invocation, async (view) =>
      (await import('./export-text.ts')).exportText(view, isCsv, asMarkdown),
    );
  await readCrawl(invocation, async ({ database, config }) => {
    const needsGraph = (what === 'links' || what === 'broken') && !keepsGraph(config);
    if (needsGraph && (await database.read((tables) => tables.edgeEndsAfter(0, 1))).length === 0) {
      throw new Error(
        `this crawl has no link graph. Crawl with --link-graph${what === 'broken' ? ', or see `dcrawl export failed`' : ''}.`,
      );
    }
    switch (what) {
      case 'cdxj':
        return exportCdxj(database);
      case 'articles':
      case 'misses':
        return (await import('./export-articles.ts')).exportArticles(database, what, isCsv);
      case 'hosts':
        return printRows(readHostTotals(database), HOST_FIELDS, isCsv);
      case 'links':
        return printRows(
          readLinks(database),
          { source: (link) => link.source, target: (link) => link.target, text: (link) => link.text },
          isCsv,
        );
      case 'broken':
        return printRows(
          readBroken(database),
          {
            url: (page) => page.url,
            status: (page) => page.status,
            reason: (page) => page.reason ?? 'soft-404',
            sources: (page) => page.sources,
          },
          isCsv,
        );
      case 'changes':
        return printRows(
          readChanges(database),
          {
            url: ({ url }) => url,
            fetchedAt: ({ after }) => time(after.fetchedAt),
            sha256: ({ after }) => after.sha256,
            bytes: ({ after }) => after.bytes,
            title: ({ after }) => after.title,
            archive: ({ after }) => after.archive,
            entry: ({ after }) => after.entry,
            previousFetchedAt: ({ before }) => time(before.fetchedAt),
            previousSha256: ({ before }) => before.sha256,
          },
          isCsv,
        );
      default:
        return printRows(
          readMarkedPages(database, what === 'pages' ? URL_STATES : [what as UrlState]),
          { ...PAGE_FIELDS, ...(await pluginFieldsOf(database, isCsv)) },
          isCsv,
        );
    }
  });
  return EXIT.ok;
}

/** They have an object of their own, so that no later field of ours can clash with them. CSV has a column for each. */
async function pluginFieldsOf(database: Database, isCsv: boolean): Promise<Fields<MarkedPage>> {
  if (!isCsv) return { fields: ({ capture }) => capture?.fields };
  const counters = Object.keys(await database.read((tables) => tables.counts())).sort();
  const names = counters.flatMap((name) => (name.startsWith('field:') ? name.slice(6) : []));
  return Object.fromEntries(
    names.map((name) => [
      `fields.${name}`,
      ({ capture }: MarkedPage) =>
        capture?.fields && Object.hasOwn(capture.fields, name) ? capture.fields[name] : null,
    ]),
  );
}

async function exportCdxj(database: Database): Promise<void> {
  // An unnamed database sorts on the disk, so the index may be larger than memory.
  const sorter = new Sqlite('');
  try {
    sorter.exec('CREATE TABLE lines (line TEXT); BEGIN');
    const insert = sorter.prepare('INSERT INTO lines VALUES (?)');
    let count = 0;
    for await (const { archive, captures } of readArchives(database)) {
      for (const capture of isWarcName(archive) ? captures.filter(({ saved }) => saved !== 'parsed') : []) {
        const { offset = 0, length = 0, entrySha256, sha256, saved } = capture;
        count += insert.run(
          cdxjLine({
            ...capture,
            offset,
            length,
            payloadSha256: saved === 'revisit' ? sha256 : (entrySha256 ?? sha256),
          }),
        ).changes;
      }
    }
    if (count === 0)
      throw new Error('this crawl has no WARC responses to index; they come from --format warc with --save raw');
    for (const line of sorter.prepare<[], string>('SELECT line FROM lines ORDER BY line').pluck().iterate())
      await print(`${printable(line)}\n`);
  } finally {
    sorter.close();
  }
}
