// Turns a local crawl into an async iterator of pages, for the library.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Interrupted } from '../client/fetch-error.ts';
import type { PageListener } from '../client/pipeline.ts';
import { withText } from '../client/process/page-data.ts';
import { dataDirAt } from '../config/data-dir.ts';
import type { Coordinator } from '../coordinator/coordinator.ts';
import type { Database } from '../frontier/db/database.ts';
import { readPages } from '../frontier/queries/pages.ts';
import type { Fields, Page } from '../plugins/api.ts';
import { Condition } from '../runtime/condition.ts';
import type { Log } from '../runtime/log.ts';
import { openFolderStore } from '../store/folder-store.ts';
import type { CrawlRequest } from './crawl-request.ts';
import { CrawlSetup } from './crawl-setup.ts';
import { LocalCrawl } from './local-crawl.ts';

export interface StreamOptions {
  /** Where to keep the crawl. Without it, a temporary folder is used and no archive is kept. */
  dir?: string;
  signal?: AbortSignal;
  log: Log;
}

interface PendingPage {
  page: Page & { fields: Fields };
  /** Lets the client store the page if the caller took it. Otherwise the page goes back to the queue. */
  settle(isTaken: boolean): void;
}

/**
 * Runs a local crawl, and yields its pages. A page is stored only after the caller has had it, so a resumed crawl
 * misses none.
 */
export async function* streamPages(
  request: Pick<CrawlRequest, 'urls' | 'overrides'>,
  options: StreamOptions,
): AsyncGenerator<Page & { fields: Fields }, void, undefined> {
  const { signal, log } = options;
  signal?.throwIfAborted();
  const dir = options.dir ?? (await mkdtemp(join(tmpdir(), 'dcrawl-')));
  const pendingPages: PendingPage[] = [];
  const changed = new Condition();
  const stop = new AbortController();
  const halt = (): void => {
    stop.abort();
    for (const pending of pendingPages.splice(0)) pending.settle(false);
    changed.notifyAll();
  };
  const onPage: PageListener = (page) =>
    new Promise((resolve, reject) => {
      if (stop.signal.aborted) return reject(new Interrupted());
      pendingPages.push({
        page: withText({ ...page, fields: page.fields ?? {} }),
        settle: (isTaken) => (isTaken ? resolve() : reject(new Interrupted())),
      });
      changed.notifyAll();
    });

  const store = options.dir ? undefined : { ...openFolderStore(dir), put: async () => {} };

  let crawl: LocalCrawl | undefined;
  let running: Promise<void> | undefined;
  let current: PendingPage | undefined;
  signal?.addEventListener('abort', halt);
  try {
    const setup = await CrawlSetup.open(
      { ...request, dir: dataDirAt(dir) },
      { mode: 'crawl', log, isListening: false },
    );
    crawl = new LocalCrawl(setup);
    const { coordinator, client } = await crawl.start({ onPage, store });
    running = client.run(stop.signal).finally(halt);
    running.catch(() => {});
    while (!stop.signal.aborted) {
      current = pendingPages.shift();
      if (!current) await changed.wait();
      else {
        yield current.page;
        current.settle(true);
      }
    }
    await running;
    signal?.throwIfAborted();
    await checkSeeds(coordinator, setup.database);
  } finally {
    signal?.removeEventListener('abort', halt);
    // A `break` and an exception look the same from here, so the page in hand will come again.
    current?.settle(false);
    halt();
    await running?.catch(() => {});
    await crawl?.close();
    if (!options.dir) await rm(dir, { recursive: true, force: true, maxRetries: 3 });
  }
}

async function checkSeeds(coordinator: Coordinator, database: Database): Promise<void> {
  if (await coordinator.hasPages()) return;
  for await (const [page] of readPages(database, ['failed', 'skipped'], 1)) {
    throw new Error(
      `no seed could be fetched: ${page!.url}: ${page!.reason}${page!.detail ? ` (${page!.detail})` : ''}`,
    );
  }
}
