import type { CaptureRow } from '../frontier/db/rows.ts';
import { readVersions } from '../frontier/queries/listings.ts';
import { findPage, type PageRow } from '../frontier/queries/pages.ts';
import { failedTransiently } from '../frontier/recrawl/schedule.ts';
import { describeError } from '../runtime/errors.ts';
import { parseHttpUrl, parsePageUrl } from '../web/url/url.ts';
import { openArchives, StoreUnavailable } from './archives.ts';
import type { CrawlView } from './crawl-view.ts';
import { checked, storedPages } from './stored-pages.ts';

/**
 * Returns the capture of a URL, as of the time `at` if that is given. It follows redirects, as a browser would have.
 */
export async function findCapture(
  { database, config }: CrawlView,
  href: string,
  at: number | undefined,
): Promise<CaptureRow> {
  let page: PageRow | undefined;
  for (let next: string | null = href, hops = 0; next && hops <= config.limits.redirects; hops++) {
    const url = parseHttpUrl(next);
    const route = parsePageUrl(next, () => true);
    page =
      url &&
      ((route?.hash && (await findPage(database, route, config.crawl))) ||
        (await findPage(database, url, config.crawl)));
    const unlisted =
      url &&
      page?.state !== 'done' &&
      !page?.notes.version &&
      (await database.read(({ captures }) => captures.findUnlisted(url.href)));
    if (unlisted && unlisted.status === 200) return unlisted;
    if (!page) throw new Error(`${next} is not in this crawl`);
    // A page that is out for a revisit, or met an outage on one, is still what it last was.
    const isPending = page.notes.was?.state === 'done' || failedTransiently(page);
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

/** Calls `use` with the bytes of one capture. They throw at their end if they are damaged. */
export async function withCapture<T>(
  view: CrawlView,
  capture: CaptureRow,
  use: (chunks: AsyncIterable<Buffer>) => Promise<T>,
): Promise<T> {
  const archives = await openArchives(view);
  try {
    const { archive, offset, length } = capture;
    const read = async (file: string, start: number): Promise<T> => {
      const placed = { ...capture, offset: offset === undefined ? offset : offset - start };
      for await (const stored of storedPages(archive, file, [placed])) return await use(checked(stored));
      throw new Error('the archive does not hold it');
    };
    return await archives.withLocalCopy(archive, read, offset !== undefined && length ? { offset, length } : undefined);
  } catch (error) {
    throw error instanceof StoreUnavailable
      ? error
      : new Error(`cannot read ${capture.url} from ${capture.archive} (${describeError(error)})`);
  } finally {
    archives.close();
  }
}
