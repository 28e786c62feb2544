import { createWriteStream } from 'node:fs';
import { mkdir, rename, rm, utimes } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { entryName } from '../archive/names.ts';
import type { CapturedPage } from '../frontier/queries/pages.ts';
import { partialName } from '../store/durable.ts';
import { parseMediaType } from '../web/http/media-type.ts';
import { parseHttpUrl } from '../web/url/url.ts';

/** Writes one stored page to a file under `root`, which is named after its URL and dated when it was fetched. */
export async function extractPage(
  root: string,
  { url, capture }: CapturedPage,
  chunks: AsyncIterable<Buffer>,
): Promise<void> {
  // The name in the archive came from a client, so it is not trusted as a path.
  const name = entryName(
    parseHttpUrl(url)!,
    parseMediaType(capture.contentType ?? undefined) ?? '',
    capture.saved === 'parsed',
  );
  const file = join(root, name);
  const partial = partialName(file);
  await mkdir(dirname(file), { recursive: true });
  try {
    await pipeline(chunks, createWriteStream(partial));
    await utimes(partial, new Date(), new Date(capture.fetchedAt));
    await rename(partial, file);
  } finally {
    await rm(partial, { force: true });
  }
}
