// Finds a crawl's archives for the commands that read them, in whichever store they are.
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { readCaFile } from '../auth/certificates.ts';
import { withStoreLogin } from '../auth/secrets.ts';
import { readToken } from '../auth/token.ts';
import { describeError } from '../runtime/errors.ts';
import { openFolderStore } from '../store/folder-store.ts';
import { openPluginStore } from '../store/plugin-store.ts';
import { openStore } from '../store/registry.ts';
import { type ArchivePart, type ArchiveStore, isS3Url, MissingArchive } from '../store/store.ts';
import type { CrawlView } from './crawl-view.ts';

export interface ArchiveSource extends Pick<ArchiveStore, 'list' | 'close'> {
  /** Calls `use` with a local file that holds the archive from the offset `start`: all of it, or at least `part`. */
  withLocalCopy<T>(name: string, use: (file: string, start: number) => Promise<T>, part?: ArchivePart): Promise<T>;
}

/** The store cannot be read just now, which says nothing of the archive. */
export class StoreUnavailable extends Error {}

/** Finds a crawl's archives: in its own folder if they are there, and else in the remote stores that it has used. */
export async function openArchives({
  dir,
  config,
  stores: named,
  hasStoreFolder,
  plugins,
}: CrawlView): Promise<ArchiveSource> {
  const folders = [resolve(config.ftp.directory ?? dir.pages), dir.pages];
  const own = (await plugins.start('store')).map(openPluginStore);
  const stores = named.filter((url) => (!hasStoreFolder && own.length === 0) || new URL(url).username || isS3Url(url));
  const byUrl = stores.map((url) =>
    openStore(withStoreLogin(url, readToken(dir, process.env) ?? '', 'operator'), {
      ca: readCaFile(config.client.ca),
    }),
  );
  const remote = [...own, ...byUrl];
  return {
    async withLocalCopy(name, use, part) {
      const local = folders.map((folder) => join(folder, name)).find(existsSync);
      if (local) return use(local, 0);
      let away: StoreUnavailable | undefined;
      for (const store of remote) {
        let isOpened = false;
        try {
          const open = (file: string, start = 0): ReturnType<typeof use> => {
            isOpened = true;
            return use(file, start);
          };
          return await (part && store.withLocalPart
            ? store.withLocalPart(name, part, (file) => open(file, part.offset))
            : store.withLocalCopy(name, (file) => open(file)));
        } catch (error) {
          if (isOpened) throw error;
          if (error instanceof MissingArchive) continue;
          away ??= new StoreUnavailable(
            `${name} is not in ${folders[0]}, and the store at ${store.where} cannot be read (${describeError(error)}). ` +
              'Start it, or name the place with --store URL or --set ftp.directory=FOLDER.',
          );
        }
      }
      if (remote.length === 0 && !folders.some(existsSync)) {
        throw new StoreUnavailable(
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
          throw new StoreUnavailable(`cannot list the store at ${store.where} (${describeError(error)})`);
        }
      }
    },
    close: () => remote.forEach((store) => store.close()),
  };
}
