import { createWriteStream } from 'node:fs';
import { mkdir, rename, rm, utimes } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { entryName } from '../archive/names.ts';
import { createFolder } from '../config/data-dir.ts';
import { formatCount } from '../config/log.ts';
import { partialName } from '../store/durable.ts';
import { mediaTypeOf } from '../web/media-type.ts';
import { parseHttpUrl } from '../web/url.ts';
import { EXIT } from './exit.ts';
import type { Invocation } from './flags.ts';
import { Progress } from './progress.ts';
import { readCrawl } from './read-crawl.ts';
import { forNewest } from './stored-pages.ts';

export function run(invocation: Invocation): Promise<number> {
  const root = resolve(invocation.args[0]!);
  const log = new Progress();
  return readCrawl(invocation, async (view) => {
    createFolder(root);
    let count = 0;
    log.start(async () => `${formatCount(count, 'page')} unpacked`);
    const unread = await forNewest(
      view,
      () => true,
      async ({ url, capture }, chunks) => {
        // The name is made anew, as the one in the archive is a client's word.
        const file = join(
          root,
          entryName(
            parseHttpUrl(url)!,
            mediaTypeOf(capture.contentType ?? undefined) ?? '',
            capture.saved === 'parsed',
          ),
        );
        const partial = partialName(file);
        await mkdir(dirname(file), { recursive: true });
        try {
          await pipeline(chunks, createWriteStream(partial));
          await utimes(partial, new Date(), new Date(capture.fetchedAt));
          await rename(partial, file);
        } finally {
          await rm(partial, { force: true });
        }
        count++;
      },
      log,
    ).finally(() => log.stop());
    log.info(`Unpacked ${formatCount(count, 'page')} into ${root}`);
    if (unread > 0)
      log.warn(`${formatCount(unread, 'page')} could not be read. \`dcrawl verify --repair\` queues them again.`);
    return unread > 0 ? EXIT.failed : EXIT.ok;
  });
}
