// Writes sitemaps by the protocol of sitemaps.org. One holds the URLs of one origin.
import { appendFileSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { escapeUTF8 } from 'entities/escape';
import { type IndexablePage, readIndexablePages } from '../../frontier/queries/indexable-pages.ts';
import { readLinkScores } from '../../frontier/queries/link-scores.ts';
import { describeError, UsageError } from '../../runtime/errors.ts';
import { formatCount } from '../../runtime/format.ts';
import { print } from '../../runtime/stdout.ts';
import type { CrawlView } from '../crawl-view.ts';
import type { ExportOptions } from './export.ts';

const MAX_URLS = 50_000;
const MAX_BYTES = 50 * 2 ** 20;
const MAX_URL_LENGTH = 2047;
/** The most that an entry has besides its URL. */
const ENTRY_BYTES = 100;

const start = (root: string): string =>
  `<?xml version="1.0" encoding="UTF-8"?>\n<${root} xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">\n`;
const END = '</urlset>\n';

type Entry = IndexablePage & { loc: string };

export async function exportSitemap(
  { database, config }: CrawlView,
  { output: { file: folder }, site, log }: ExportOptions,
): Promise<void> {
  const ranks = (await readLinkScores(database))?.pageRanks;
  async function* readEntries(): AsyncIterable<Entry[]> {
    for await (const pages of readIndexablePages(database, config.crawl))
      yield pages.map((page) => ({ ...page, loc: toLoc(page.url) })).filter(({ loc }) => loc.length <= MAX_URL_LENGTH);
  }
  const sites = new Map<string, { urls: number; bytes: number; topRank: number }>();
  for await (const entries of readEntries()) {
    for (const { id, url, loc } of entries) {
      const { urls = 0, bytes = 200, topRank = 0 } = sites.get(url.origin) ?? {};
      sites.set(url.origin, {
        urls: urls + 1,
        bytes: bytes + loc.length + ENTRY_BYTES,
        topRank: Math.max(topRank, ranks?.[id] ?? 0),
      });
    }
  }
  const origins = chooseOrigins(
    [...sites].sort(([, a], [, b]) => b.urls - a.urls).map(([origin]) => origin),
    site,
  );
  if (!ranks) log.info('The priorities go by depth. Crawl with --link-graph to have them go by PageRank.');

  const toXml = ({ id, url, loc, depth, modifiedAt }: Entry): string => {
    // Ranks span orders of magnitude. A page with a hundredth of the best one's gets a third.
    const share = (ranks?.[id] ?? 0) / sites.get(url.origin)!.topRank;
    const priority = share >= 0 && ranks ? 1 + Math.log10(Math.min(1, share)) / 3 : 0.8 ** depth;
    const lastmod = modifiedAt
      ? `<lastmod>${new Date(modifiedAt).toISOString().replace(/\.\d+Z/, '+00:00')}</lastmod>`
      : '';
    return `<url><loc>${loc}</loc>${lastmod}<priority>${Math.max(0.1, priority).toFixed(2)}</priority></url>\n`;
  };

  if (folder === undefined) {
    const [origin] = origins as [string];
    const { urls, bytes } = sites.get(origin)!;
    if (urls > MAX_URLS || bytes > MAX_BYTES)
      throw new UsageError(
        `${origin} has ${formatCount(urls, 'page')}, which is too much for one sitemap; use --out FOLDER`,
      );
    if (origins.length > 1)
      log.warn(
        `this is the sitemap of ${origin}, the largest of ${origins.length} sites. Use --site for another, or --out FOLDER for all.`,
      );
    await print(start('urlset'));
    for await (const entries of readEntries())
      await print(
        entries
          .filter(({ url }) => url.origin === origin)
          .map(toXml)
          .join(''),
      );
    return print(END);
  }
  try {
    const folderOf = (origin: string): string =>
      origins.length > 1 ? join(folder, origin.replace(/[^\w.-]+/g, '_')) : folder;
    const writers = new Map(origins.map((origin) => [origin, new SitemapFiles(folderOf(origin), origin)]));
    for await (const entries of readEntries())
      for (const entry of entries) writers.get(entry.url.origin)?.add(toXml(entry));
    for (const writer of writers.values()) writer.close();
  } catch (error) {
    throw new Error(`cannot write into ${folder} (${describeError(error)})`, { cause: error });
  }
  log.info(
    `Wrote the sitemaps of ${formatCount(origins.length, 'site')} to ${folder}. A site's files belong in its top folder.`,
  );
}

function chooseOrigins(all: string[], site: string | undefined): string[] {
  if (all.length === 0) throw new Error('the crawl has stored no page that may be indexed');
  if (!site) return all;
  const { origin, host } = new URL(site);
  const found = all.find((each) => each === origin) ?? all.find((each) => each.endsWith(`//${host}`));
  if (!found)
    throw new UsageError(
      `the crawl has no page of ${origin} that may be indexed; it has some of ${all.slice(0, 5).join(', ')}`,
    );
  return [found];
}

/** Escapes what browsers leave in a URL and RFC 3986 forbids, and then for XML. */
function toLoc({ origin, pathname, search }: URL): string {
  return escapeUTF8(
    origin + (pathname + search).replace(/[^\w\-.~:/?@!$&'()*+,;=%]|%(?![\da-f]{2})/gi, encodeURIComponent),
  );
}

/** Writes one site's `sitemap-N.xml` files and their index, `sitemap.xml`. They get their names once all are whole. */
export class SitemapFiles {
  readonly #folder: string;
  readonly #origin: string;
  readonly #names: string[] = [];
  #unwritten = '';
  #urls = 0;
  #bytes = 0;

  constructor(folder: string, origin: string) {
    this.#folder = folder;
    this.#origin = origin;
    mkdirSync(folder, { recursive: true });
  }

  /** `xml` is ASCII. */
  add(xml: string): void {
    if (this.#names.length === 0 || this.#urls === MAX_URLS || this.#bytes + xml.length > MAX_BYTES) {
      if (this.#names.length > 0) this.#flush(END);
      this.#names.push(`sitemap-${this.#names.length + 1}.xml`);
      writeFileSync(this.#partOf(this.#names.at(-1)!), start('urlset'));
      [this.#urls, this.#bytes] = [0, start('urlset').length + END.length];
    }
    this.#urls++;
    this.#bytes += xml.length;
    if ((this.#unwritten += xml).length > 16_384) this.#flush();
  }

  close(): void {
    this.#flush(END);
    const entries = this.#names.map((name) => `<sitemap><loc>${escapeUTF8(this.#origin)}/${name}</loc></sitemap>\n`);
    writeFileSync(this.#partOf('sitemap.xml'), `${start('sitemapindex')}${entries.join('')}</sitemapindex>\n`);
    for (const name of [...this.#names, 'sitemap.xml']) renameSync(this.#partOf(name), join(this.#folder, name));
  }

  #flush(end = ''): void {
    appendFileSync(this.#partOf(this.#names.at(-1)!), this.#unwritten + end);
    this.#unwritten = '';
  }

  #partOf(name: string): string {
    return join(this.#folder, `${name}.part`);
  }
}
