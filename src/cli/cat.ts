import { createHash } from 'node:crypto';
import { causeOf, UsageError } from '../config/errors.ts';
import { seedUrl } from '../config/kinds.ts';
import { findPage, type Page } from '../frontier/reading.ts';
import type { CaptureRow } from '../frontier/tables.ts';
import { parseHttpUrl } from '../web/url.ts';
import { EXIT } from './exit.ts';
import type { Invocation } from './flags.ts';
import { type CrawlView, print, readCrawl } from './read-crawl.ts';
import { openArchives, StoreAway, storedPages } from './stored-pages.ts';

export async function run(invocation: Invocation): Promise<number> {
  const href = seedUrl.parse(invocation.args[0]!);
  if (!href) throw new UsageError(`"${invocation.args[0]}" is not ${seedUrl.expected}`);
  await readCrawl(invocation, async (view) => {
    const capture = await captureOf(view, href);
    const archives = openArchives(view);
    try {
      await archives.borrow(capture.archive, (file) => printCapture(file, capture));
    } catch (error) {
      throw error instanceof StoreAway
        ? error
        : new Error(`cannot read ${href} from ${capture.archive} (${causeOf(error)})`);
    } finally {
      archives.close();
    }
  });
  return EXIT.ok;
}

/** Follows redirects, as a browser would have. */
async function captureOf({ database, config }: CrawlView, href: string): Promise<CaptureRow> {
  let page: Page | undefined;
  for (let next: string | null = href, hops = 0; next && hops <= config.limits.redirects; hops++) {
    const url = parseHttpUrl(next);
    page = url && (await findPage(database, url, config.crawl));
    if (!page) throw new Error(`${next} is not in this crawl`);
    if (page.state === 'done') return page.capture!;
    next = page.location;
  }
  const { url, state, reason } = page!;
  throw new Error(
    `${url === href ? url : `${href} leads to ${url}, which`} is not stored: ${state}${reason ? ` (${reason})` : ''}`,
  );
}

async function printCapture(file: string, capture: CaptureRow): Promise<void> {
  for await (const { chunks, sha256 } of storedPages(capture.archive, file, [capture])) {
    const hash = createHash('sha256');
    for await (const chunk of chunks) {
      hash.update(chunk);
      await print(chunk);
    }
    if (hash.digest('hex') !== sha256) throw new Error('the bytes do not match their hash');
    return;
  }
  throw new Error('the archive does not hold it');
}
