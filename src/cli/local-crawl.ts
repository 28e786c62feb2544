import { resolve } from 'node:path';
import { Client, type Peers } from '../client/client.ts';
import type { Watcher } from '../client/pipeline.ts';
import { withPluginStore } from '../client/plugin-peers.ts';
import type { WorkerPool } from '../client/process/worker-pool.ts';
import { createFolder } from '../config/data-dir.ts';
import type { Log } from '../config/log.ts';
import { OWNER } from '../coordinator/accounts.ts';
import { openFolderStore, removePartials } from '../store/folder-store.ts';
import type { Store } from '../store/store.ts';
import type { Invocation } from './flags.ts';
import { type OpenCrawl, openCrawl, type Opening } from './open-crawl.ts';
import { lazyWitness } from './witness.ts';
import { startWorkers } from './workers.ts';

export interface LocalCrawl<L extends Log> extends OpenCrawl<L> {
  client: Client;
  store: Store;
}

export interface LocalOpening<L extends Log> extends Pick<Opening<L>, 'logOf'> {
  prepare?: Opening<L>['prepare'];
  watcher?: Watcher;
  /** In place of the folder. */
  store?: Store;
}

/** A coordinator, a client and a store in one process, with calls in place of HTTP. */
export async function openLocalCrawl<L extends Log>(
  invocation: Invocation,
  opening: LocalOpening<L>,
): Promise<LocalCrawl<L>> {
  let workers: WorkerPool | undefined;
  let crawl: OpenCrawl<L> | undefined;
  let log: Log;
  const close = async (): Promise<void> => void (await Promise.all([workers?.close(log), crawl?.close()]));
  try {
    crawl = await openCrawl(invocation, {
      role: 'crawl',
      logOf: opening.logOf,
      async prepare(start) {
        const { config, plugins } = start;
        log = start.log;
        if (config.ftp.directory) createFolder(config.ftp.directory);
        // They load while the frontier is opened.
        workers = startWorkers(config);
        for (const kind of ['fetcher', 'store'] as const) await plugins.start(kind);
        await workers.started;
        if (config.crawl.render || config.crawl.renderPatterns.length > 0)
          (await import('../client/render/browser.ts')).findBrowser(config.client.browser);
        await opening.prepare?.(start);
      },
    });
    const { dir, config, coordinator, plugins } = crawl;
    const folder = opening.store ?? openFolderStore(resolve(config.ftp.directory ?? dir.pages));
    // Only a store on another disk is written through such files.
    if (config.ftp.directory) removePartials(folder.where, Date.now() - 3_600_000).catch(() => {});
    const once: Peers['persist'] = (call) => call();
    const near: Peers = {
      api: coordinator.apiFor(OWNER),
      persist: once,
      openStore: () => ({ store: folder, persist: once }),
      isTrusted: true,
    };
    const peers = await withPluginStore(near, plugins, crawl.log);
    const client = new Client({
      config: config.client,
      peers,
      workers: workers!,
      spool: dir.crawlSpool,
      log: crawl.log,
      untilDone: true,
      outlastsErrors: false,
      fetchers: await plugins.start('fetcher'),
      watcher: opening.watcher,
      witness: lazyWitness(dir),
    });
    return { ...crawl, client, store: peers.openStore(null).store, close };
  } catch (error) {
    await close();
    throw error;
  }
}
