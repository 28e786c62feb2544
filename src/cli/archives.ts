import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { readAuthority } from '../config/certificates.ts';
import { readToken } from '../config/data-dir.ts';
import { causeOf, codeOf } from '../config/errors.ts';
import { withStoreLogin } from '../config/secrets.ts';
import { openFolderStore } from '../store/folder-store.ts';
import { openFtpStore } from '../store/ftp-store.ts';
import { openPluginStore } from '../store/plugin-store.ts';
import { MissingArchive, type Store } from '../store/store.ts';
import type { OpenCrawl } from './open-crawl.ts';
import type { CrawlView } from './read-crawl.ts';

export type Archives = Pick<Store, 'borrow' | 'list' | 'close'>;

export class StoreAway extends Error {}

/** Finds a crawl's archives: in its own folder if they are there, and else in the FTP stores that it has used. */
export async function openArchives({
  dir,
  config,
  stores: named,
  hasStoreFolder,
  plugins,
}: CrawlView): Promise<Archives> {
  const folders = [resolve(config.ftp.directory ?? dir.pages), dir.pages];
  const own = (await plugins.start('store')).map(openPluginStore);
  const stores = named.filter((url) => (!hasStoreFolder && own.length === 0) || new URL(url).username);
  const ftp = stores.map((url) =>
    openFtpStore(withStoreLogin(url, readToken(dir, process.env) ?? '', 'operator'), {
      ca: readAuthority(config.client.ca),
    }),
  );
  const remote = [...own, ...ftp];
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

/** Throws unless the store that `serve` names to its clients takes a login. */
export async function checkStore({ config, coordinator }: OpenCrawl, token: string): Promise<void> {
  if (config.plugins.store) return;
  const store = openFtpStore(withStoreLogin(coordinator.plan.config.server.store, token, 'client'), {
    ca: readAuthority(config.client.ca),
  });
  try {
    await store.check();
  } catch (error) {
    // It is there, and only the clients need to trust it.
    if (!/CERT|SIGNATURE|ISSUER/.test(codeOf(error)))
      throw new Error(`${store.where}: ${causeOf(error)}`, { cause: error });
  } finally {
    store.close();
  }
}
