import { createHash } from 'node:crypto';
import { causeOf, UsageError } from '../config/errors.ts';
import { seedUrl } from '../config/kinds.ts';
import { readVersions } from '../frontier/listings.ts';
import { findPage, type Page } from '../frontier/reading.ts';
import { isOutage } from '../frontier/revisits.ts';
import type { CaptureRow } from '../frontier/tables.ts';
import { parseHttpUrl } from '../web/url.ts';
import { EXIT } from './exit.ts';
import type { Invocation } from './flags.ts';
import { type CrawlView, print, readCrawl } from './read-crawl.ts';
import { openArchives, StoreAway, storedPages } from './stored-pages.ts';

export async function run(invocation: Invocation): Promise<number> {
  const href = seedUrl.parse(invocation.args[0]!);
  if (!href) throw new UsageError(`"${invocation.args[0]}" is not ${seedUrl.expected}`);
  const written = invocation.options.at as string | undefined;
  const at = written === undefined ? undefined : timeOf(written);
  await readCrawl(invocation, async (view) => {
    const capture = await captureOf(view, href, at);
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

/** ISO 8601, in UTC unless it names a zone. A day alone means its end. */
function timeOf(text: string): number {
  const [, day, clock = '23:59:59.999', zone = 'Z'] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d[\d:.]*)(Z|[+-]\d\d:?\d\d)?)?$/i.exec(text) ?? [];
  const time = text === 'now' ? Infinity : day ? Date.parse(`${day}T${clock}${zone}`) : NaN;
  if (Number.isNaN(time))
    throw new UsageError(`--at is "${text}"; expected a time such as 2026-03-01 or 2026-03-01T12:00:00Z, or now`);
  return time;
}

/** Follows redirects, as a browser would have. */
async function captureOf({ database, config }: CrawlView, href: string, at: number | undefined): Promise<CaptureRow> {
  let page: Page | undefined;
  for (let next: string | null = href, hops = 0; next && hops <= config.limits.redirects; hops++) {
    const url = parseHttpUrl(next);
    page = url && (await findPage(database, url, config.crawl));
    if (!page) throw new Error(`${next} is not in this crawl`);
    // A page that is out for a revisit, or met an outage on one, is still what it last was.
    const isPending = page.notes.was?.state === 'done' || isOutage(page);
    const versions = at !== undefined || isPending ? await readVersions(database, page.id) : [];
    const version = versions.findLast(({ fetchedAt }) => fetchedAt <= (at ?? Infinity));
    if (version) return version;
    if (versions[0]) throw new Error(`${next} was first stored at ${new Date(versions[0].fetchedAt).toISOString()}`);
    if (page.state === 'done') return page.capture!;
    next = page.location;
  }
  const { url, state, reason, notes } = page!;
  const hint = notes.version ? '. An earlier version is; get it with --at now' : '';
  throw new Error(
    `${url === href ? url : `${href} leads to ${url}, which`} is not stored: ${state}${reason ? ` (${reason})` : ''}${hint}`,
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
