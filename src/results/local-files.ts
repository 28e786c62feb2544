// Which file each URL is written to, so that links between pages can point to those files.
import { posix } from 'node:path';
import { type CapturedPage, readNewest, readPages } from '../frontier/queries/pages.ts';
import { hashUrl } from '../frontier/url-hash.ts';
import { parseHttpUrl, routeOf } from '../web/url/url.ts';
import type { CrawlView } from './crawl-view.ts';

export class LocalFiles {
  readonly #view: CrawlView;
  /** By the hash of a URL: its file, or where it redirects to. */
  readonly #files = new Map<bigint, string>();
  readonly #redirects = new Map<bigint, bigint>();

  private constructor(view: CrawlView) {
    this.#view = view;
  }

  /** Names the files before any is written. `nameOf` returns undefined for a page that gets none. */
  static async plan(view: CrawlView, nameOf: (page: CapturedPage) => Promise<string | undefined>): Promise<LocalFiles> {
    const files = new LocalFiles(view);
    for await (const { pages } of readNewest(view.database)) {
      for (const page of pages) {
        const name = await nameOf(page);
        if (name) files.#files.set(files.#keyOf(new URL(page.url)), name);
      }
    }
    for await (const pages of readPages(view.database, ['skipped'])) {
      for (const { url, location } of pages) {
        const target = parseHttpUrl(location ?? '');
        if (target) files.#redirects.set(files.#keyOf(new URL(url)), files.#keyOf(target));
      }
    }
    return files;
  }

  fileOf({ url }: CapturedPage): string | undefined {
    return this.#files.get(this.#keyOf(new URL(url)));
  }

  /** Returns a link from the file `from` to a URL's file, or else to the live site. `url` has no fragment of its own. */
  link(from: string, url: URL, fragment: string): string {
    const file = (routeOf(fragment) && this.#find(new URL(fragment, url))) || this.#find(url);
    return (file ? hrefOf(posix.relative(posix.dirname(`/${from}`), `/${file}`)) : url.href) + fragment;
  }

  #find(url: URL): string | undefined {
    let key: bigint | undefined = this.#keyOf(url);
    for (let hops = 0; key !== undefined && !this.#files.has(key) && hops < this.#view.config.limits.redirects; hops++)
      key = this.#redirects.get(key);
    return key === undefined ? undefined : this.#files.get(key);
  }

  #keyOf(url: URL): bigint {
    return hashUrl(url, this.#view.config.crawl);
  }
}

export function hrefOf(file: string): string {
  return file.split('/').map(encodeURIComponent).join('/');
}
