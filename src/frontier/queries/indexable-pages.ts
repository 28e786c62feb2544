import { isHtml } from '../../web/http/media-type.ts';
import { parseHttpUrl } from '../../web/url/url.ts';
import { dedupKey, type KeyOptions } from '../../web/url/url-key.ts';
import { isKnownView } from '../../web/url/views.ts';
import type { Database } from '../db/database.ts';
import { type MarkedPage, readMarkedPages } from './listings.ts';

export interface IndexablePage {
  id: number;
  /** Its canonical address. */
  url: URL;
  depth: number;
  modifiedAt: number | undefined;
}

/** A server that makes a page on demand often gives the time of the request as its `Last-Modified`. */
const ON_DEMAND_MS = 1500;

/** Yields the stored pages that a search engine may index. Of a site's pages with the same body, it takes the first. */
export async function* readIndexablePages(database: Database, key: KeyOptions): AsyncIterable<IndexablePage[]> {
  // Only pages that were marked as duplicates can have the body of an earlier one.
  const copied = new Set<string>();
  for await (const pages of readMarkedPages(database, ['done']))
    for (const { duplicateOf, capture } of pages) if (duplicateOf) copied.add(capture!.sha256);
  const listed = new Set<string>();
  for await (const pages of readMarkedPages(database, ['done'])) {
    yield pages.flatMap((page) => {
      const url = canonicalUrl(page, key);
      const { sha256 } = page.capture!;
      if (!url || listed.has(url.origin + sha256)) return [];
      if (copied.has(sha256)) listed.add(url.origin + sha256);
      return { id: page.id, url, depth: page.depth, modifiedAt: lastChange(page) };
    });
  }
}

/** Returns undefined for a page that is not to be indexed, or that names another as canonical. */
function canonicalUrl({ kind, status, capture, notes, isSoft404 }: MarkedPage, key: KeyOptions): URL | undefined {
  const type = capture!.contentType?.split(';')[0]!.trim().toLowerCase() ?? '';
  if ((kind !== 'page' && kind !== 'seed') || status !== 200 || !(isHtml(type) || type === 'application/pdf'))
    return undefined;
  const url = new URL(capture!.url);
  if (capture!.noindex || isSoft404 || notes.isLoginPage || url.hash || isKnownView(url)) return undefined;
  const canonical = parseHttpUrl(notes.canonical ?? '') ?? url;
  // Another spelling of its own URL is never fetched, so it stands for that.
  return canonical.host === url.host && dedupKey(canonical, key) === dedupKey(url, key) ? canonical : undefined;
}

/** Returns when a page last changed, by its server, a sitemap, or a revisit that found it changed. */
function lastChange({ notes, capture }: MarkedPage): number | undefined {
  const { fetchedAt } = capture!;
  const told = Date.parse(notes.lastModified ?? '');
  if (told > 0 && told < fetchedAt - ON_DEMAND_MS) return told;
  return notes.changes ? fetchedAt : notes.modifiedAt;
}
