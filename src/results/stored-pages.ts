// Reads pages back out of tarballs and WARC files.
import { createHash } from 'node:crypto';
import { isWarcName } from '../archive/names.ts';
import { readTarball } from '../archive/tar/tarball.ts';
import { readWarcRecord } from '../archive/warc/reader.ts';
import type { CaptureRow } from '../frontier/db/rows.ts';
import { type CapturedPage, readNewest } from '../frontier/queries/pages.ts';
import { describeError, errorCode } from '../runtime/errors.ts';
import { formatCount } from '../runtime/format.ts';
import type { Log } from '../runtime/log.ts';
import { decodeChunks, parseCodings } from '../web/http/coding/content-coding.ts';
import { openArchives, StoreUnavailable } from './archives.ts';
import type { CrawlView } from './crawl-view.ts';

/** Carries an error that says nothing of the archive out of `forEachNewestPage`, which throws its cause. */
export class StopReading extends Error {
  constructor(cause: unknown) {
    super(describeError(cause), { cause });
  }
}

export interface StoredPage {
  capture: CaptureRow;
  /** The hash that `chunks` should have. */
  sha256: string;
  chunks: AsyncIterable<Buffer>;
}

/**
 * Gives the newest version of each page to `use`, which must read all its chunks. Returns how many could not be read.
 */
export async function forEachNewestPage(
  view: CrawlView,
  wants: (page: CapturedPage) => boolean | Promise<boolean>,
  use: (page: CapturedPage, chunks: AsyncIterable<Buffer>) => Promise<void>,
  log: Log,
): Promise<number> {
  const archives = await openArchives(view);
  let unread = 0;
  try {
    for await (const { archive, pages } of readNewest(view.database)) {
      const left = new Map<CaptureRow, CapturedPage>();
      for (const page of pages) if (await wants(page)) left.set(page.capture, page);
      if (left.size === 0) continue;
      let problem = 'they are not in it';
      try {
        await archives.withLocalCopy(archive, async (file) => {
          for await (const stored of storedPages(archive, file, [...left.keys()])) {
            try {
              await use(left.get(stored.capture)!, checked(stored));
              left.delete(stored.capture);
            } catch (error) {
              // One record of a WARC file says nothing of the next.
              if (!isWarcName(archive) || affectsAllArchives(error)) throw error;
              problem = describeError(error);
            }
          }
        });
      } catch (error) {
        if (affectsAllArchives(error)) throw error instanceof StopReading ? error.cause : error;
        problem = describeError(error);
      }
      if (left.size > 0) log.warn(`cannot read ${formatCount(left.size, 'page')} from ${archive} (${problem})`);
      unread += left.size;
    }
    return unread;
  } finally {
    archives.close();
  }
}

/** Tells whether an error is about more than one archive, such as a full disk. */
function affectsAllArchives(error: unknown): boolean {
  return (
    error instanceof StoreUnavailable ||
    error instanceof StopReading ||
    /^E(?:NOSPC|DQUOT|ROFS|ACCES|PIPE)$/.test(errorCode(error))
  );
}

/** Yields a page's chunks, and throws at the end unless they match their hash. */
export async function* checked({ chunks, sha256 }: StoredPage): AsyncIterable<Buffer> {
  const hash = createHash('sha256');
  for await (const chunk of chunks) {
    hash.update(chunk);
    yield chunk;
  }
  if (hash.digest('hex') !== sha256) throw new Error('the bytes do not match their hash');
}

/** Yields those of the captures that an archive really holds. Read each one's chunks before asking for the next. */
export async function* storedPages(
  archive: string,
  file: string,
  captures: readonly CaptureRow[],
): AsyncIterable<StoredPage> {
  if (isWarcName(archive)) {
    for (const capture of captures) {
      // A body that could not be decoded was recorded as it came.
      const isEncoded = capture.saved === 'raw' && capture.entrySha256 !== undefined;
      const sha256 = isEncoded ? capture.sha256 : (capture.entrySha256 ?? capture.sha256);
      yield { capture, sha256, chunks: warcChunks(file, capture, isEncoded) };
    }
    return;
  }
  const byEntry = new Map(captures.map((capture) => [capture.entry, capture]));
  for await (const { name, chunks } of readTarball(file)) {
    const capture = byEntry.get(name);
    if (capture) yield { capture, sha256: capture.entrySha256 ?? capture.sha256, chunks };
  }
}

async function* warcChunks(file: string, capture: CaptureRow, isEncoded: boolean): AsyncIterable<Buffer> {
  const { chunks, contentEncoding } = await readWarcRecord({
    file,
    offset: capture.offset ?? 0,
    size: capture.length ?? 0,
  });
  yield* isEncoded ? decodeChunks(chunks, parseCodings(contentEncoding), Infinity) : chunks;
}
