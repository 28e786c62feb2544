// `extract --mirror`: pages whose links lead to the local files, or else to the live site.
import { buffer } from 'node:stream/consumers';
import { escapeUTF8 } from 'entities/escape';
import { entryName, mirrorName } from '../archive/names.ts';
import type { CapturedPage } from '../frontier/queries/pages.ts';
import { declaredEncoding, decode, detectEncoding } from '../web/html/charset.ts';
import { type Relink, rewriteCss, rewriteHtml } from '../web/html/rewrite-links.ts';
import { isHtml } from '../web/http/media-type.ts';
import { resolveLink } from '../web/url/resolve.ts';
import { routeOf } from '../web/url/url.ts';
import type { CrawlView } from './crawl-view.ts';
import { mediaTypeOf, writePage } from './extract.ts';
import { hrefOf, LocalFiles } from './local-files.ts';

const START_PAGE = 'index.html';
const MAX_START_LINKS = 1000;

export class Mirror {
  readonly #view: CrawlView;
  readonly #root: string;
  readonly #files: LocalFiles;
  readonly #seeds: CapturedPage[];

  private constructor(view: CrawlView, root: string, files: LocalFiles, seeds: CapturedPage[]) {
    this.#view = view;
    this.#root = root;
    this.#files = files;
    this.#seeds = seeds;
  }

  /** Plans the mirror of the pages that `wants` accepts. */
  static async plan(view: CrawlView, root: string, wants: (page: CapturedPage) => Promise<boolean>): Promise<Mirror> {
    const seeds: CapturedPage[] = [];
    const files = await LocalFiles.plan(view, async (page) => {
      if (!(await wants(page))) return undefined;
      if (page.kind === 'seed' && seeds.length < MAX_START_LINKS) seeds.push(page);
      return fileOf(page);
    });
    return new Mirror(view, root, files, seeds);
  }

  has(page: CapturedPage): boolean {
    return this.#files.fileOf(page) !== undefined;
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
      return url ? this.#files.link(from, url, fragment) : written;
    };
  }
}

function fileOf({ url, capture }: CapturedPage): string {
  const type = mediaTypeOf(capture);
  return capture.saved === 'parsed' ? entryName(new URL(url), type, true) : mirrorName(new URL(url), type);
}
