import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { isWarcName } from '../archive/names.ts';
import { readTarball } from '../archive/tarball.ts';
import { readWarcRecord } from '../archive/warc-reader.ts';
import { readAuthority } from '../config/certificates.ts';
import { readToken } from '../config/data-dir.ts';
import { causeOf } from '../config/errors.ts';
import { withStoreLogin } from '../config/secrets.ts';
import type { CaptureRow } from '../frontier/tables.ts';
import { openFolderStore } from '../store/folder-store.ts';
import { openFtpStore } from '../store/ftp-store.ts';
import { MissingArchive, type Store } from '../store/store.ts';
import { codingsOf, decodeChunks } from '../web/content-coding.ts';
import type { CrawlView } from './read-crawl.ts';

export interface StoredPage {
  capture: CaptureRow;
  /** The hash that `chunks` should have. */
  sha256: string;
  chunks: AsyncIterable<Buffer>;
}

export type Archives = Pick<Store, 'borrow' | 'list' | 'close'>;

export class StoreAway extends Error {}

/** Finds a crawl's archives: in its own folder if they are there, and else in the FTP stores that it has used. */
export function openArchives({ dir, config, stores: named, hasStoreFolder }: CrawlView): Archives {
  const folders = [resolve(config.ftp.directory ?? dir.pages), dir.pages];
  const stores = named.filter((url) => !hasStoreFolder || new URL(url).username);
  const remote = stores.map((url) =>
    openFtpStore(withStoreLogin(url, readToken(dir, process.env) ?? '', 'operator'), {
      ca: readAuthority(config.client.ca),
    }),
  );
  return {
    async borrow(name, use) {
      const local = folders.map((folder) => join(folder, name)).find(existsSync);
      if (local) return use(local);
      let away: StoreAway | undefined;
      for (const store of remote) {
        let isLent = false;
        try {
          return await store.borrow(name, (file) => ((isLent = true), use(file)));
        } catch (error) {
          if (isLent) throw error;
          if (error instanceof MissingArchive) continue;
          away ??= new StoreAway(
            `${name} is not in ${folders[0]}, and the store at ${store.where} cannot be read (${causeOf(error)}). ` +
              'Start it, or name the place with --store URL or --set ftp.directory=FOLDER.',
          );
        }
      }
      if (remote.length === 0 && !folders.some(existsSync)) {
        throw new StoreAway(
          `the store's folder ${folders[0]} is not there. Name it with --dir or --set ftp.directory=FOLDER, or create it if all is lost.`,
        );
      }
      throw away ?? new MissingArchive();
    },
    async *list() {
      for (const folder of new Set(folders)) yield* openFolderStore(folder).list();
      for (const store of remote) {
        try {
          yield* store.list();
        } catch (error) {
          throw new StoreAway(`cannot list the store at ${store.where} (${causeOf(error)})`);
        }
      }
    },
    close: () => remote.forEach((store) => store.close()),
  };
}

/** The captures that an archive really holds. Read each one's chunks before asking for the next. */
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
  yield* isEncoded ? decodeChunks(chunks, codingsOf(contentEncoding), Infinity) : chunks;
}
