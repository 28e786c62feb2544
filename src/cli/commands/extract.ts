import { join, resolve } from 'node:path';
import { createFolder } from '../../config/data-dir.ts';
import type { CrawlView } from '../../results/crawl-view.ts';
import { extractPage } from '../../results/extract.ts';
import { selectPages } from '../../results/page-selection.ts';
import { forEachNewestPage } from '../../results/stored-pages.ts';
import type { FolderRequest } from '../../results/text/markdown-folder.ts';
import { UsageError } from '../../runtime/errors.ts';
import { formatCount } from '../../runtime/format.ts';
import { EXIT } from '../exit.ts';
import type { Invocation } from '../invocation.ts';
import { Progress } from '../progress.ts';
import { readCrawl } from '../read-crawl.ts';

/** Fills the folder. It returns how many pages could not be read, and the file to start from if there is one. */
type Extraction = (
  view: CrawlView,
  root: string,
  request: FolderRequest,
) => Promise<{ unread: number; start?: string }>;

const asStored: Extraction = async (view, root, { wants, onPage, log }) => ({
  unread: await forEachNewestPage(view, wants, (page, chunks) => extractPage(root, page, chunks).then(onPage), log),
});

const asMirror: Extraction = async (view, root, { wants, onPage, log }) => {
  const mirror = await (await import('../../results/mirror.ts')).Mirror.plan(view, root, wants);
  const unread = await forEachNewestPage(
    view,
    (page) => mirror.has(page),
    (page, chunks) => mirror.write(page, chunks).then(onPage),
    log,
  );
  return { unread, start: await mirror.writeStartPage() };
};

const asMarkdown: Extraction = async (view, root, request) => {
  const { INDEX_NAME, writeMarkdownFolder } = await import('../../results/text/markdown-folder.ts');
  return { unread: await writeMarkdownFolder(view, root, request), start: INDEX_NAME };
};

export function run(invocation: Invocation): Promise<number> {
  const { mirror, markdown, contentOnly } = invocation.options;
  if (mirror && markdown) throw new UsageError('give --mirror or --markdown, not both');
  const extract = mirror ? asMirror : markdown ? asMarkdown : asStored;
  const root = resolve(invocation.args[0]!);
  const log = new Progress();
  return readCrawl(invocation, async (view) => {
    createFolder(root);
    const selection = await selectPages(view, Boolean(contentOnly));
    let count = 0;
    log.start(async () => `${formatCount(count, 'page')} unpacked`);
    const { unread, start } = await extract(view, root, { wants: selection.wants, onPage: () => count++, log }).finally(
      () => log.stop(),
    );
    log.info(`Unpacked ${formatCount(count, 'page')} into ${root}`);
    if (start) log.info(`Open ${join(root, start)}`);
    selection.report(log);
    if (unread > 0)
      log.warn(`${formatCount(unread, 'page')} could not be read. \`dcrawl verify --repair\` queues them again.`);
    return unread > 0 ? EXIT.failed : EXIT.ok;
  });
}
