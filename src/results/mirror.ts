// `extract --mirror`: pages whose links lead to the local files, or else to the live site.
import { posix } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { escapeUTF8 } from 'entities/escape';
import { entryName, mirrorName } from '../archive/names.ts';
import { type CapturedPage, readNewest, readPages } from '../frontier/queries/pages.ts';
import { hashUrl } from '../frontier/url-hash.ts';
import { declaredEncoding, decode, detectEncoding } from '../web/html/charset.ts';
import { type Relink, rewriteCss, rewriteHtml } from '../web/html/rewrite-links.ts';
import { isHtml } from '../web/http/media-type.ts';
import { resolveLink } from '../web/url/resolve.ts';
import { parseHttpUrl, routeOf } from '../web/url/url.ts';
import type { CrawlView } from './crawl-view.ts';
import { mediaTypeOf, writePage } from './extract.ts';

const START_PAGE = 'index.html';
const MAX_START_LINKS = 1000;

export class Mirror {
  readonly #view: CrawlView;
  readonly #root: string;
  /** By the hash of a URL: its file, or where it redirects to. */
  readonly #files = new Map<bigint, string>();
  readonly #redirects = new Map<bigint, bigint>();
  readonly #seeds: CapturedPage[] = [];

  private constructor(view: CrawlView, root: string) {
    this.#view = view;
    this.#root = root;
  }

  /** Names the files of the pages that `wants` accepts, before any is written. */
  static async plan(view: CrawlView, root: string, wants: (page: CapturedPage) => Promise<boolean>): Promise<Mirror> {
    const mirror = new Mirror(view, root);
    const { database, config } = view;
    for await (const { pages } of readNewest(database)) {
      for (const page of pages) {
        if (!(await wants(page))) continue;
        mirror.#files.set(hashUrl(new URL(page.url), config.crawl), fileOf(page));
        if (page.kind === 'seed' && mirror.#seeds.length < MAX_START_LINKS) mirror.#seeds.push(page);
      }
    }
    for await (const pages of readPages(database, ['skipped'])) {
      for (const { url, location } of pages) {
        const target = parseHttpUrl(location ?? '');
        if (target) mirror.#redirects.set(hashUrl(new URL(url), config.crawl), hashUrl(target, config.crawl));
      }
    }
    return mirror;
  }

  has({ url }: CapturedPage): boolean {
    return this.#files.has(hashUrl(new URL(url), this.#view.config.crawl));
  }

  async write(page: CapturedPage, chunks: AsyncIterable<Buffer>): Promise<void> {
    const { url, contentType, bytes, saved, fetchedAt } = page.capture;
    const file = fileOf(page);
    const type = mediaTypeOf(page.capture);
    const isText =
      (isHtml(type) || type === 'text/css') && saved !== 'parsed' && bytes <= this.#view.config.limits.parseSize;
    if (!isText) return writePage(this.#root, file, fetchedAt, chunks);
    const body = await buffer(chunks);
    const encoding = isHtml(type)
      ? detectEncoding(body, contentType ?? undefined)
      : (declaredEncoding(body, contentType ?? undefined) ?? 'utf-8');
    const text = (isHtml(type) ? rewriteHtml : rewriteCss)(
      decode(body, encoding),
      url,
      this.#relinkFor(file, encoding),
    );
    // A local file has no header to name its encoding, and the byte-order mark overrules what the text says.
    return writePage(this.#root, file, fetchedAt, [Buffer.from(`\ufeff${text}`)]);
  }

  /** Writes the page at the top. It leads to the seed, or lists the seeds. Returns its name. */
  async writeStartPage(): Promise<string> {
    const seeds = this.#seeds.sort((a, b) => a.id - b.id);
    const links = seeds.map(
      (seed) => `<li><a href="${hrefOf(fileOf(seed))}">${escapeUTF8(seed.capture.title || seed.url)}</a>\n`,
    );
    const refresh =
      seeds.length === 1 ? `<meta http-equiv="refresh" content="0; url=${hrefOf(fileOf(seeds[0]!))}">\n` : '';
    const html = `<!doctype html>\n<meta charset="utf-8">\n${refresh}<title>Mirror</title>\n<ul>\n${links.join('')}</ul>\n`;
    await writePage(this.#root, START_PAGE, Date.now(), [Buffer.from(html)]);
    return START_PAGE;
  }

  #relinkFor(from: string, encoding: string): Relink {
    return (written, base) => {
      const href = written.trim();
      const fragment = href.includes('#') ? href.slice(href.indexOf('#')) : '';
      const url = href === '' || (href === fragment && !routeOf(href)) ? undefined : resolveLink(href, base, encoding);
      if (!url) return written;
      const route = routeOf(href) && this.#find(new URL(fragment, url));
      const file = route || this.#find(url);
      return (file ? hrefOf(posix.relative(posix.dirname(`/${from}`), `/${file}`)) : url.href) + fragment;
    };
  }

  #find(url: URL): string | undefined {
    const { crawl, limits } = this.#view.config;
    let key: bigint | undefined = hashUrl(url, crawl);
    for (let hops = 0; key !== undefined && !this.#files.has(key) && hops < limits.redirects; hops++)
      key = this.#redirects.get(key);
    return key === undefined ? undefined : this.#files.get(key);
  }
}

function fileOf({ url, capture }: CapturedPage): string {
  const type = mediaTypeOf(capture);
  return capture.saved === 'parsed' ? entryName(new URL(url), type, true) : mirrorName(new URL(url), type);
}

function hrefOf(file: string): string {
  return file.split('/').map(encodeURIComponent).join('/');
}
