// Tells the stored pages that are content from those that are other views of it, for `--content-only`.
import { hashText } from '../../web/text/word-hashes.ts';
import { parseHttpUrl } from '../../web/url/url.ts';
import type { KeyOptions } from '../../web/url/url-key.ts';
import { isPaginated } from '../../web/url/url-parts.ts';
import { identityOf, variantsOf } from '../../web/url/variants.ts';
import { isKnownView } from '../../web/url/views.ts';
import type { Database } from '../db/database.ts';
import { type CapturedPage, findPage, type PageRow, readPages, withCaptures } from './pages.ts';

/** Returns the earlier page that has the same body, if there still is one. */
export async function findOriginal(database: Database, { notes, capture }: CapturedPage): Promise<PageRow | undefined> {
  if (!notes.duplicateOf) return undefined;
  const [original] = await database.read(async (tables) =>
    withCaptures(tables, await tables.urls.byId([notes.duplicateOf!])),
  );
  return original?.capture?.sha256 === capture.sha256 ? original : undefined;
}

/** Judges the pages of one crawl. A page is left out for another only if that other is kept. */
export class ContentFilter {
  readonly #database: Database;
  readonly #key: KeyOptions;
  /** Hashes of the host and `identityOf` each page that may be indexed. */
  readonly #indexable = new Set<number>();
  /** By host: its pages that may be indexed, less those that may not and are no known kind of view. */
  readonly #balance = new Map<number, number>();

  private constructor(database: Database, key: KeyOptions) {
    this.#database = database;
    this.#key = key;
  }

  static async open(database: Database, key: KeyOptions): Promise<ContentFilter> {
    const filter = new ContentFilter(database, key);
    const count = ({ hostId }: PageRow, change: number): void => {
      filter.#balance.set(hostId, (filter.#balance.get(hostId) ?? 0) + change);
    };
    for await (const page of storedPages(database, false)) {
      filter.#indexable.add(hashText(`${page.hostId} ${identityOf(new URL(page.url))}`));
      count(page, 1);
    }
    for await (const page of storedPages(database, true)) if (!filter.#isVariantOfIndexable(page)) count(page, -1);
    return filter;
  }

  async isContent(page: CapturedPage): Promise<boolean> {
    if (page.kind !== 'page' && page.kind !== 'seed') return true;
    if (this.#isView(page)) return false;
    const original = await findOriginal(this.#database, page);
    if (original && !this.#isView(original) && !(await this.#findCanonical(original))) return false;
    return (await this.#findCanonical(page)) === undefined;
  }

  /** Where most of a host's pages are noindex, as in a members' area, that mark alone says nothing. */
  #isView(page: PageRow): boolean {
    if (page.kind === 'page' && isKnownView(new URL(page.url))) return true;
    return (
      Boolean(page.capture?.noindex) && (this.#isVariantOfIndexable(page) || (this.#balance.get(page.hostId) ?? 0) >= 0)
    );
  }

  #isVariantOfIndexable({ url, hostId }: PageRow): boolean {
    return variantsOf(new URL(url)).some(({ base }) => this.#indexable.has(hashText(`${hostId} ${base}`)));
  }

  /** Returns the stored page that stands for this one by `rel=canonical`. */
  async #findCanonical({ id, url, notes, capture }: PageRow): Promise<PageRow | undefined> {
    const target = parseHttpUrl(notes.canonical ?? '');
    const page = target && !isPaginated(new URL(url)) ? await findPage(this.#database, target, this.#key) : undefined;
    if (page?.state !== 'done' || page.id === id || this.#isView(page)) return undefined;
    // Misconfigured sites name their front page on every page.
    if (target!.pathname + target!.search === '/' && page.capture!.title !== capture!.title) return undefined;
    // Of two pages that name each other, the first is kept.
    return page.notes.canonical === url && id < page.id ? undefined : page;
  }
}

async function* storedPages(database: Database, noindex: boolean): AsyncIterable<PageRow> {
  for await (const pages of readPages(database, ['done']))
    yield* pages.filter(
      ({ kind, url, capture }) =>
        (kind === 'seed' || (kind === 'page' && !isKnownView(new URL(url)))) && capture!.noindex === noindex,
    );
}
