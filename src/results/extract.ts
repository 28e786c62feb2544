import { createWriteStream } from 'node:fs';
import { mkdir, rename, rm, utimes } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { entryName } from '../archive/names.ts';
import type { CaptureRow } from '../frontier/db/rows.ts';
import type { CapturedPage } from '../frontier/queries/pages.ts';
import { partialName } from '../store/durable.ts';
import { parseMediaType } from '../web/http/media-type.ts';

export function mediaTypeOf({ contentType }: CaptureRow): string {
  return parseMediaType(contentType ?? undefined) ?? '';
}

/** Writes one stored page to a file under `root`, which is named after its URL. */
export function extractPage(
  root: string,
  { url, capture }: CapturedPage,
  chunks: AsyncIterable<Buffer>,
): Promise<void> {
  // The name in the archive came from a client, so it is not trusted as a path.
  return writePage(
    root,
    entryName(new URL(url), mediaTypeOf(capture), capture.saved === 'parsed'),
    capture.fetchedAt,
    chunks,
  );
}

/** Writes a file whole or not at all, and dates it when its page was fetched. */
export async function writePage(
  root: string,
  name: string,
  fetchedAt: number,
  chunks: AsyncIterable<Buffer> | Buffer[],
): Promise<void> {
  const file = join(root, name);
  const partial = partialName(file);
  await mkdir(dirname(file), { recursive: true });
  try {
    await pipeline(chunks, createWriteStream(partial));
    await utimes(partial, new Date(), new Date(fetchedAt));
    await rename(partial, file);
  } finally {
    await rm(partial, { force: true });
  }
}
