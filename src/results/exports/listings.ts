// The exports that need only the database.
import type { Database } from '../../frontier/db/database.ts';
import { DUE_NOW, URL_STATES, type UrlState } from '../../frontier/db/rows.ts';
import { readLinkScores } from '../../frontier/queries/link-scores.ts';
import {
  type HostTotals,
  type MarkedPage,
  readBroken,
  readChanges,
  readHostTotals,
  readLinks,
  readMarkedPages,
} from '../../frontier/queries/listings.ts';
import { keepsGraph } from '../../frontier/rules.ts';
import type { CrawlView } from '../crawl-view.ts';
import { type OutputColumns, typed } from '../output/columns.ts';
import { writeRows } from '../output/rows.ts';
import type { ExportOptions } from './export.ts';

const time = (ms: number | null | undefined): string | null => (ms ? new Date(ms).toISOString() : null);

const rounded = (rank: number | undefined): number | undefined => rank && Number(rank.toPrecision(6));

const PAGE_FIELDS: OutputColumns<MarkedPage> = {
  url: (page) => page.url,
  state: (page) => page.state,
  status: typed('integer', (page) => page.status),
  contentType: ({ capture }) => capture?.contentType,
  bytes: typed('integer', ({ capture }) => capture?.bytes),
  sha256: ({ capture }) => capture?.sha256,
  title: ({ capture }) => capture?.title,
  depth: typed('integer', (page) => page.depth),
  fetchedAt: typed('time', ({ capture }) => capture && new Date(capture.fetchedAt).toISOString()),
  archive: ({ capture }) => capture?.archive,
  entry: ({ capture }) => capture?.entry,
  reason: (page) => page.reason,
  detail: (page) => page.detail,
  location: ({ location, url, capture }) => location ?? (capture?.url === url ? null : capture?.url),
  kind: (page) => page.kind,
  saved: ({ capture }) => capture?.saved,
  noindex: typed('boolean', ({ capture }) => capture?.noindex),
  checkedAt: typed('time', ({ notes }) => time(notes.fetchedAt)),
  changes: typed('integer', ({ notes, state }) => notes.changes ?? (state === 'done' ? 0 : null)),
  dueAt: typed('time', ({ dueAt }) => time(dueAt === DUE_NOW ? Date.now() : dueAt)),
  duplicateOf: (page) => page.duplicateOf,
  nearDuplicateOf: (page) => page.nearDuplicateOf,
  mirrorOf: (page) => page.mirrorOf,
  soft404: typed('boolean', (page) => page.isSoft404),
  truncated: typed('boolean', ({ notes, state }) => (state === 'done' ? Boolean(notes.isTruncated) : null)),
};

const HOST_FIELDS: OutputColumns<HostTotals> = {
  host: ({ host }) => host.name,
  ...Object.fromEntries(
    [...URL_STATES, 'bytes', 'duplicates', 'mirrorOf'].map((name) => [
      name,
      typed(name === 'mirrorOf' ? 'text' : 'integer', (totals: HostTotals) => totals[name as keyof HostTotals]),
    ]),
  ),
  latencyMs: typed('integer', ({ host }) => host.memory?.latencyMs && Math.round(host.memory.latencyMs)),
  sunk: typed('boolean', ({ host }) => host.isDeprioritized),
  pageRank: typed('number', ({ pageRank }) => rounded(pageRank)),
  inDegree: typed('integer', ({ inDegree }) => inDegree),
};

/** Lists the URLs that are in one of these states. */
export async function exportPages(
  { database }: CrawlView,
  { output }: ExportOptions,
  states: readonly UrlState[] = URL_STATES,
): Promise<void> {
  const scores = await readLinkScores(database);
  const scoreFields: OutputColumns<MarkedPage> = {
    relevance: typed('number', ({ notes, state }) => (state === 'done' ? notes.relevance : null)),
    pageRank: typed('number', ({ id }) => scores && rounded(scores.pageRanks[id] ?? 0)),
    inDegree: typed('integer', ({ id }) => scores && (scores.inDegrees[id] ?? 0)),
  };
  await writeRows(
    readMarkedPages(database, states),
    { ...PAGE_FIELDS, ...scoreFields, ...(await readPluginColumns(database, output.format === 'csv')) },
    output,
  );
}

export function exportHosts({ database }: CrawlView, { output }: ExportOptions): Promise<void> {
  return writeRows(readHostTotals(database), HOST_FIELDS, output);
}

export async function exportLinks(view: CrawlView, { output }: ExportOptions): Promise<void> {
  await requireLinkGraph(view, '');
  await writeRows(
    readLinks(view.database),
    { source: (link) => link.source, target: (link) => link.target, text: (link) => link.text },
    output,
  );
}

export async function exportBroken(view: CrawlView, { output }: ExportOptions): Promise<void> {
  await requireLinkGraph(view, ', or see `dcrawl export failed`');
  await writeRows(
    readBroken(view.database),
    {
      url: (page) => page.url,
      status: typed('integer', (page) => page.status),
      reason: (page) => page.reason ?? 'soft-404',
      sources: typed('list', (page) => page.sources),
    },
    output,
  );
}

export function exportChanges({ database }: CrawlView, { output }: ExportOptions): Promise<void> {
  return writeRows(
    readChanges(database),
    {
      url: ({ url }) => url,
      fetchedAt: typed('time', ({ after }) => time(after.fetchedAt)),
      sha256: ({ after }) => after.sha256,
      bytes: typed('integer', ({ after }) => after.bytes),
      title: ({ after }) => after.title,
      archive: ({ after }) => after.archive,
      entry: ({ after }) => after.entry,
      previousFetchedAt: typed('time', ({ before }) => time(before.fetchedAt)),
      previousSha256: ({ before }) => before.sha256,
    },
    output,
  );
}

async function requireLinkGraph({ database, config }: CrawlView, alternative: string): Promise<void> {
  if (keepsGraph(config) || (await database.read((tables) => tables.graph.edgesAfter(0, 1))).length > 0) return;
  throw new Error(`this crawl has no link graph. Crawl with --link-graph${alternative}.`);
}

/**
 * Returns the columns for the plug-ins' fields. In JSON they are one object, so that no later field of ours can clash
 * with them. CSV has a column for each.
 */
async function readPluginColumns(database: Database, isCsv: boolean): Promise<OutputColumns<MarkedPage>> {
  if (!isCsv) return { fields: typed('json', ({ capture }) => capture?.fields) };
  const counters = Object.keys(await database.read((tables) => tables.counters.read())).sort();
  const names = counters.flatMap((name) => (name.startsWith('field:') ? name.slice(6) : []));
  return Object.fromEntries(
    names.map((name) => [
      `fields.${name}`,
      ({ capture }: MarkedPage) =>
        capture?.fields && Object.hasOwn(capture.fields, name) ? capture.fields[name] : null,
    ]),
  );
}
