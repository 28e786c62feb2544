import { join, resolve } from 'node:path';
import { createFolder } from '../../config/data-dir.ts';
import { extractPage } from '../../results/extract.ts';
import { selectPages } from '../../results/page-selection.ts';
import { forEachNewestPage } from '../../results/stored-pages.ts';
import { formatCount } from '../../runtime/format.ts';
import { EXIT } from '../exit.ts';
import type { Invocation } from '../invocation.ts';
import { Progress } from '../progress.ts';
import { readCrawl } from '../read-crawl.ts';

export function run(invocation: Invocation): Promise<number> {
  const root = resolve(invocation.args[0]!);
  const log = new Progress();
  return readCrawl(invocation, async (view) => {
    createFolder(root);
    const selection = await selectPages(view, Boolean(invocation.options.contentOnly));
    const mirror = invocation.options.mirror
      ? await (await import('../../results/mirror.ts')).Mirror.plan(view, root, selection.wants)
      : undefined;
    let count = 0;
    log.start(async () => `${formatCount(count, 'page')} unpacked`);
    const unread = await forEachNewestPage(
      view,
      (page) => mirror?.has(page) ?? selection.wants(page),
      async (page, chunks) => {
        await (mirror?.write(page, chunks) ?? extractPage(root, page, chunks));
        count++;
      },
      log,
    ).finally(() => log.stop());
    log.info(`Unpacked ${formatCount(count, 'page')} into ${root}`);
    if (mirror) log.info(`Open ${join(root, await mirror.writeStartPage())}`);
    selection.report(log);
    if (unread > 0)
      log.warn(`${formatCount(unread, 'page')} could not be read. \`dcrawl verify --repair\` queues them again.`);
    return unread > 0 ? EXIT.failed : EXIT.ok;
  });
}
