// Rebuilds the index, and the queue, from the archives in the store.
import { FetchError } from '../client/fetch-error.ts';
import { readValidators } from '../client/fetch/request-headers.ts';
import { storableTitle } from '../client/process/archive-record.ts';
import { parseDocument } from '../client/process/parse-document.ts';
import { builtInParsers } from '../client/process/parsers.ts';
import { type ConfigOverrides, resolveConfig } from '../config/load.ts';
import { sharedOverrides } from '../config/local-overrides.ts';
import { toClientSettings } from '../coordinator/client-settings.ts';
import { Frontier } from '../frontier/frontier.ts';
import { CRAWL } from '../frontier/records.ts';
import type { RestoredResponse } from '../frontier/reports/restore.ts';
import type { Settings } from '../protocol/messages/settings.ts';
import { type ArchiveSource, openArchives, StoreUnavailable } from '../results/archives.ts';
import type { CrawlView } from '../results/crawl-view.ts';
import { scanArchive, type ScannedRecord } from '../results/scan-archive.ts';
import { findUnindexed } from '../results/verify.ts';
import { describeError } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import { headerValue } from '../web/http/headers.ts';
import { isHtml, parseMediaType } from '../web/http/media-type.ts';
import { escapeBytes, parseHttpUrl } from '../web/url/url.ts';
import { overridesForRun } from './run-overrides.ts';

export interface ReindexResult {
  archives: number;
  /** The archives that could not be read, and are left out. */
  damaged: number;
  /** Set if no seed was given or known: the crawl's first URL, which is taken for its seed. */
  guessedSeed?: string;
}

/** Indexes the archives that the database lacks, oldest first. Each is one transaction, so a run can be repeated. */
export async function reindex(
  view: CrawlView,
  seeds: readonly string[],
  given: ConfigOverrides,
  log: Log,
): Promise<ReindexResult> {
  const { database } = view;
  const archives = await openArchives(view);
  try {
    const names: string[] = [];
    for await (const name of findUnindexed(database, archives)) names.push(name);
    names.sort((a, b) => stampOf(a).localeCompare(stampOf(b)));
    const record = await database.read((tables) => tables.records.get(CRAWL));
    if (names.length === 0 && !record)
      throw new Error('the store holds no archive. Name it with --dir, --store URL or --set ftp.directory=FOLDER.');

    const known = await database.read((tables) => tables.urls.seeds());
    const earlier = record && { overrides: record.choices, seeds: known };
    const format = names.at(-1)?.endsWith('.warc.gz') && !record ? { 'crawl.format': 'warc' } : {};
    const overrides = sharedOverrides(overridesForRun({ given: { ...format, ...given }, seeds, earlier }));
    const settings = toClientSettings(resolveConfig(overrides));
    const guessedSeed = seeds.length + known.length === 0 ? await firstUrl(archives, names, settings) : undefined;
    const frontier = await Frontier.open(database, {
      overrides,
      seeds: (guessedSeed ? [guessedSeed] : seeds).map((seed) => parseHttpUrl(seed)!),
      retryFailed: false,
      isLocal: !given['server.store'],
      onEvents() {},
    });

    let damaged = 0;
    for (const name of names) {
      const responses = await readArchive(archives, name, settings).catch((error: unknown) => {
        if (error instanceof StoreUnavailable) throw error;
        log.warn(`${name} is damaged, and is left out (${describeError(error)})`);
        damaged++;
        return [];
      });
      await frontier.restore(responses);
    }
    return { archives: names.length - damaged, damaged, guessedSeed };
  } finally {
    archives.close();
  }
}

function stampOf(archive: string): string {
  return /\d{8}T\d{6}Z/.exec(archive)?.[0] ?? '';
}

/** Returns the URL that was fetched first, among the archives of the first second. */
async function firstUrl(
  archives: ArchiveSource,
  names: readonly string[],
  settings: Settings,
): Promise<string | undefined> {
  let first: RestoredResponse['capture'] | undefined;
  for (const name of names) {
    if (first && stampOf(name) !== stampOf(first.archive)) break;
    for (const { capture, outcome, kind } of await readArchive(archives, name, settings).catch(() => []))
      if (outcome && kind === 'page' && capture.fetchedAt < (first?.fetchedAt ?? Infinity)) first = capture;
  }
  return first?.url;
}

function readArchive(archives: ArchiveSource, name: string, settings: Settings): Promise<RestoredResponse[]> {
  return archives.withLocalCopy(name, async (file) => {
    const responses: RestoredResponse[] = [];
    for await (const record of scanArchive(name, file, settings.limits.parseSize)) {
      if (!parseHttpUrl(record.capture.url)) throw new Error('a record has no URL');
      responses.push(await toResponse(record, settings));
    }
    // The threads of a client finish pages out of order, and a page's links should be known before their targets.
    return responses.sort((a, b) => a.capture.fetchedAt - b.capture.fetchedAt);
  });
}

/** Judges a record as its client did, and finds its links again. */
async function toResponse(record: ScannedRecord, settings: Settings): Promise<RestoredResponse> {
  const { capture, headers, body, isUnlisted, isTruncated, isUndecodable } = record;
  const { url, status, saved, fetchedAt } = capture;
  const type = parseMediaType(capture.contentType ?? undefined) ?? '';
  const kind = /^(?:image|font|video|audio)\/|css|javascript/.test(type)
    ? 'asset'
    : /sitemap/i.test(url) && !isHtml(type)
      ? 'sitemap'
      : 'page';
  const response = { capture, kind, links: [] } satisfies Partial<RestoredResponse>;
  if (isUnlisted) return { ...response, outcome: undefined };
  if (saved === 'revisit') return { ...response, outcome: { state: 'done', unchanged: true, fetchedAt } };
  const written = status >= 300 && status < 400 ? headerValue(headers, 'location') : undefined;
  const location = written === undefined ? undefined : parseHttpUrl(escapeBytes(written), url)?.href;
  if (location) {
    const outcome = { state: 'skipped', reason: 'redirect', status, location, fetchedAt } as const;
    return { ...response, outcome, links: [{ url: location, kind, depth: 0, hops: 1 }] };
  }
  if (status >= 300 || isUndecodable)
    return {
      ...response,
      outcome: { state: 'failed', reason: status >= 300 ? `http-${status}` : 'bad-encoding', status, fetchedAt },
    };

  const outcome = {
    state: 'done',
    fetchedAt,
    truncated: isTruncated || undefined,
    ...readValidators(headers),
  } as const;
  if (!body || saved === 'parsed') return { ...response, outcome };
  try {
    const task = { id: 0, url, kind, depth: 0, hops: 0, attempts: 0 } as const;
    const parsed = await parseDocument({ task, url, headers, body }, settings, {
      plugins: [],
      builtIn: builtInParsers(settings),
    });
    const facts = { title: capture.title ?? storableTitle(parsed.title), noindex: capture.noindex || parsed.noindex };
    return {
      kind,
      capture: { ...capture, ...facts },
      outcome: { ...outcome, canonical: parsed.canonical },
      links: parsed.links,
    };
  } catch (error) {
    if (error instanceof FetchError) return { ...response, outcome };
    throw error;
  }
}
