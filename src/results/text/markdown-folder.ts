// `extract --markdown`: a file for each page, with front matter and local links, and an index in the form of llms.txt.
import { markdownName, mirrorName } from '../../archive/names.ts';
import type { CapturedPage } from '../../frontier/queries/pages.ts';
import { printable } from '../../runtime/format.ts';
import type { Log } from '../../runtime/log.ts';
import { paragraphsToMarkdown } from '../../web/formats/markdown.ts';
import { escapeAddress } from '../../web/formats/markdown-inline.ts';
import { normalizeSource } from '../../web/html/light-tree.ts';
import type { PageText } from '../../web/text/page-text.ts';
import { parseHttpUrl } from '../../web/url/url.ts';
import type { CrawlView } from '../crawl-view.ts';
import { mediaTypeOf, writePage } from '../extract.ts';
import { hrefOf, LocalFiles } from '../local-files.ts';
import { forEachNewestPage } from '../stored-pages.ts';
import { forEachPageText, textKindOf } from './page-texts.ts';
import { ADDRESS_MARK } from './text-job.ts';

export const INDEX_NAME = 'llms.txt';
const MAX_SUMMARY_LENGTH = 200;

export interface FolderRequest {
  wants(page: CapturedPage): Promise<boolean>;
  onPage(): void;
  log: Log;
}

interface IndexEntry {
  id: number;
  file: string;
  title: string;
  summary: string;
}

/** Also writes the images that are stored. Returns how many pages could not be read from the store. */
export async function writeMarkdownFolder(
  view: CrawlView,
  root: string,
  { wants, onPage, log }: FolderRequest,
): Promise<number> {
  const isImage = ({ capture }: CapturedPage): boolean => mediaTypeOf(capture).startsWith('image/');
  const files = await LocalFiles.plan(view, async (page) => {
    if (isImage(page)) return mirrorName(new URL(page.url), mediaTypeOf(page.capture));
    return textKindOf(page) && (await wants(page)) ? markdownName(new URL(page.url)) : undefined;
  });
  const unwritten = new Map<string, CapturedPage>();
  const entries: IndexEntry[] = [];
  const write = ({ capture }: CapturedPage, file: string, text: string): Promise<void> =>
    writePage(root, file, capture.fetchedAt, [Buffer.from(text)]);

  const unread = await forEachPageText(view, {
    form: 'marked-markdown',
    wants(page) {
      const file = files.fileOf(page);
      if (file) unwritten.set(file, page);
      return file !== undefined;
    },
    async use(page, text) {
      const file = files.fileOf(page)!;
      await write(page, file, `${frontMatter(page, text)}\n${withLocalLinks(text.text, file, files)}\n`);
      unwritten.delete(file);
      entries.push({
        id: page.id,
        file,
        title: shorten(text.title ?? page.url),
        summary: shorten(text.description ?? ''),
      });
      onPage();
    },
    log,
  });
  // Other pages link to these files, so a page without text gets one that leads to the live site.
  for (const [file, page] of unwritten)
    await write(
      page,
      file,
      `${frontMatter(page, {})}\n[The text of this page could not be read.](${escapeAddress(page.url)})\n`,
    );
  await writePage(root, INDEX_NAME, Date.now(), [Buffer.from(indexOf(entries))]);
  const writeImage = (page: CapturedPage, chunks: AsyncIterable<Buffer>): Promise<void> =>
    writePage(root, files.fileOf(page)!, page.capture.fetchedAt, chunks);
  return (
    unread +
    (await forEachNewestPage(view, (page) => isImage(page) && files.fileOf(page) !== undefined, writeImage, log))
  );
}

/** Each value is a JSON string, which is YAML too. A `<` is escaped, for readers that show front matter as Markdown. */
function frontMatter(
  { url, capture }: CapturedPage,
  { title, author, publishDate, description, language }: Partial<PageText>,
): string {
  const fields = {
    title,
    url,
    author,
    publishDate,
    description,
    language,
    fetchedAt: new Date(capture.fetchedAt).toISOString(),
  };
  const quote = (value: string): string =>
    printable(JSON.stringify(value.toWellFormed())).replace(
      /[<\ufffe\uffff]|(?<=\])\(/g,
      (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
    );
  const lines = Object.entries(fields).flatMap(([name, value]) => (value ? `${name}: ${quote(value)}\n` : []));
  return `---\n${lines.join('')}---\n`;
}

function withLocalLinks(marked: string, from: string, files: LocalFiles): string {
  const link = (address: string): string => {
    const at = address.includes('#') ? address.indexOf('#') : address.length;
    const url = parseHttpUrl(address.slice(0, at));
    return escapeAddress(url ? files.link(from, url, address.slice(at)) : address);
  };
  return marked
    .split(ADDRESS_MARK)
    .map((part, i) => (i % 2 === 1 ? link(part) : part))
    .join('');
}

function shorten(text: string): string {
  return paragraphsToMarkdown([
    normalizeSource(text.length > MAX_SUMMARY_LENGTH ? `${text.slice(0, MAX_SUMMARY_LENGTH)}…` : text).toWellFormed(),
  ]);
}

/** The first seed gives the index its title and summary. Each site has a section, with its pages as they were found. */
function indexOf(entries: IndexEntry[]): string {
  const sections = new Map<string, string[]>();
  for (const { file, title, summary } of entries.sort((a, b) => a.id - b.id)) {
    const site = file.slice(0, file.indexOf('/'));
    if (!sections.has(site)) sections.set(site, []);
    sections.get(site)!.push(`- [${title}](${escapeAddress(hrefOf(file))})${summary && `: ${summary}`}\n`);
  }
  const [first] = entries;
  const head = `# ${first?.title ?? 'No pages'}\n${first?.summary ? `\n> ${first.summary}\n` : ''}`;
  return head + [...sections].map(([site, lines]) => `\n## ${site}\n\n${lines.join('')}`).join('');
}
