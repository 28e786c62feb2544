import { resolve } from 'node:path';
import { type Backends, type StoreBackend, withPluginStore } from '../client/backends.ts';
import { Client } from '../client/client.ts';
import type { PageListener } from '../client/pipeline.ts';
import type { WorkerPool } from '../client/process/worker-pool.ts';
import { createFolder } from '../config/data-dir.ts';
import type { Config } from '../config/schema.ts';
import { OWNER } from '../coordinator/accounts.ts';
import type { Coordinator } from '../coordinator/coordinator.ts';
import { describeError } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import { BackoffRetrier, NO_RETRY } from '../runtime/retry.ts';
import { openFolderStore, removePartials } from '../store/folder-store.ts';
import { type ArchiveStore, isS3Url, StoreOutage, type WritableStore } from '../store/store.ts';
import type { CrawlSetup } from './crawl-setup.ts';
import { createPageSteps, laneThreadsFor, startWorkers } from './workers.ts';

export interface LocalCrawlOptions {
  onPage?: PageListener;
  /** A store to use in place of the folder. */
  store?: ArchiveStore;
}

export interface RunningCrawl {
  coordinator: Coordinator;
  client: Client;
  store: WritableStore;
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

    const bucket =
      !store && !config.plugins.store && isS3Url(config.server.store) ? await openBucket(config, log) : undefined;
    const coordinator = await this.#setup.start();
    const folder = store ?? openFolderStore(resolve(config.ftp.directory ?? dir.pages));
    // Partial files arise only in a store on another disk, to which archives are copied.
    if (config.ftp.directory) removePartials(folder.where, Date.now() - 3_600_000).catch(() => {});
    const inProcess: Backends = {
      api: coordinator.apiFor(OWNER),
      retrier: NO_RETRY,
      openStore: () => bucket ?? { store: folder, retrier: NO_RETRY },
      isTrusted: true,
    };
    const backends = await withPluginStore(inProcess, plugins, log);
    const client = new Client({
      config: config.client,
      backends,
      workers,
      laneThreads: laneThreadsFor(config),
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

/** Throws if the bucket cannot be used now, which is likely a mistake. Later failures are retried. */
async function openBucket({ server }: Config, log: Log): Promise<StoreBackend> {
  const { openS3Store } = await import('../store/s3/s3-store.ts');
  const store = openS3Store(server.store, {});
  await store
    .check()
    .catch((error: unknown) =>
      Promise.reject(new Error(`cannot use the store at ${store.where} (${describeError(error)})`)),
    );
  const describeTransient = (error: unknown): string | undefined =>
    error instanceof StoreOutage ? undefined : `cannot store an archive at ${store.where} (${describeError(error)}).`;
  return { store, retrier: new BackoffRetrier({ name: 'the store', describeTransient }, log) };
}
