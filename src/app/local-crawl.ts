import { resolve } from 'node:path';
import { type Backends, withPluginStore } from '../client/backends.ts';
import { Client } from '../client/client.ts';
import type { PageListener } from '../client/pipeline.ts';
import type { WorkerPool } from '../client/process/worker-pool.ts';
import { createFolder } from '../config/data-dir.ts';
import { OWNER } from '../coordinator/accounts.ts';
import type { Coordinator } from '../coordinator/coordinator.ts';
import { NO_RETRY } from '../runtime/retry.ts';
import { openFolderStore, removePartials } from '../store/folder-store.ts';
import type { ArchiveStore } from '../store/store.ts';
import type { CrawlSetup } from './crawl-setup.ts';
import { createPageSteps, startWorkers } from './workers.ts';

export interface LocalCrawlOptions {
  onPage?: PageListener;
  /** A store to use in place of the folder. */
  store?: ArchiveStore;
}

export interface RunningCrawl {
  coordinator: Coordinator;
  client: Client;
  store: ArchiveStore;
}

/** A coordinator, a client and a store in one process, with calls in place of HTTP. This is `dcrawl crawl`. */
export class LocalCrawl {
  readonly #setup: CrawlSetup;
  #workers: WorkerPool | undefined;

  /** From here on, closing this closes `setup` too. */
  constructor(setup: CrawlSetup) {
    this.#setup = setup;
  }

  async start({ onPage, store }: LocalCrawlOptions = {}): Promise<RunningCrawl> {
    const { dir, config, log, plugins } = this.#setup;
    // What may fail comes before the coordinator, which puts the new settings in force.
    if (config.ftp.directory) createFolder(config.ftp.directory);
    const workers = startWorkers(config);
    this.#workers = workers;
    const fetchers = await plugins.start('fetcher');
    await plugins.start('store');
    await workers.started;
    if (config.crawl.render || config.crawl.renderPatterns.length > 0)
      (await import('../client/render/browser.ts')).findBrowser(config.client.browser);

    const coordinator = await this.#setup.start();
    const folder = store ?? openFolderStore(resolve(config.ftp.directory ?? dir.pages));
    // Partial files arise only in a store on another disk, to which archives are copied.
    if (config.ftp.directory) removePartials(folder.where, Date.now() - 3_600_000).catch(() => {});
    const inProcess: Backends = {
      api: coordinator.apiFor(OWNER),
      retrier: NO_RETRY,
      openStore: () => ({ store: folder, retrier: NO_RETRY }),
      isTrusted: true,
    };
    const backends = await withPluginStore(inProcess, plugins, log);
    const client = new Client({
      config: config.client,
      backends,
      workers,
      spool: dir.crawlSpool,
      log,
      untilDone: true,
      survivesErrors: false,
      fetchers,
      pageSteps: createPageSteps(dir),
      onPage,
    });
    return { coordinator, client, store: backends.openStore(null).store };
  }

  async close(): Promise<void> {
    await Promise.all([this.#workers?.close(this.#setup.log), this.#setup.close()]);
  }
}
