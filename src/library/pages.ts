import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Interrupted } from '../client/fetch-error.ts';
import type { Watcher } from '../client/pipeline.ts';
import { withText } from '../client/process/page.ts';
import { Pulse } from '../client/pulse.ts';
import type { Invocation } from '../cli/flags.ts';
import { type LocalCrawl, openLocalCrawl } from '../cli/local-crawl.ts';
import type { Log } from '../config/log.ts';
import { readPages } from '../frontier/reading.ts';
import { openFolderStore } from '../store/folder-store.ts';
import type { Crawl, CrawledPage, CrawlOptions } from './api.ts';

interface Offer {
  page: CrawledPage;
  /** A page that is not taken goes back to the queue. */
  settle(isTaken: boolean): void;
}

/** A page counts as done only after the loop has had it, so a crawl that is resumed misses none. */
export async function* crawlWith(
  invocation: Omit<Invocation, 'dir'>,
  options: Pick<CrawlOptions, 'dir' | 'signal' | 'log'>,
): ReturnType<Crawl> {
  const { signal } = options;
  signal?.throwIfAborted();
  const dir = options.dir ?? (await mkdtemp(join(tmpdir(), 'dcrawl-')));
  const offers: Offer[] = [];
  const changed = new Pulse();
  const stop = new AbortController();
  const halt = (): void => {
    stop.abort();
    for (const offer of offers.splice(0)) offer.settle(false);
    changed.fire();
  };
  const watcher: Watcher = (page) =>
    new Promise((resolve, reject) => {
      if (stop.signal.aborted) return reject(new Interrupted());
      offers.push({
        page: withText({ ...page, fields: page.fields ?? {} }),
        settle: (isTaken) => (isTaken ? resolve() : reject(new Interrupted())),
      });
      changed.fire();
    });
  const log: Log = {
    info: (message) => options.log?.(message, 'info'),
    warn: (message) => options.log?.(message, 'warn'),
  };
  const store = options.dir ? undefined : { ...openFolderStore(dir), put: async () => {} };

  let open: LocalCrawl<Log> | undefined;
  let running: Promise<void> | undefined;
  let lent: Offer | undefined;
  signal?.addEventListener('abort', halt);
  try {
    open = await openLocalCrawl({ ...invocation, dir }, { logOf: () => log, watcher, store });
    running = open.client.run(stop.signal).finally(halt);
    running.catch(() => {});
    while (!stop.signal.aborted) {
      if (!(lent = offers.shift())) await changed.wait();
      else {
        yield lent.page;
        lent.settle(true);
      }
    }
    await running;
    signal?.throwIfAborted();
    await checkSeeds(open);
  } finally {
    signal?.removeEventListener('abort', halt);
    // A `break` and an exception look the same from here, so the page in hand will come again.
    lent?.settle(false);
    halt();
    await running?.catch(() => {});
    await open?.close();
    if (!options.dir) await rm(dir, { recursive: true, force: true, maxRetries: 3 });
  }
}

async function checkSeeds({ coordinator, database }: LocalCrawl<Log>): Promise<void> {
  if (await coordinator.hasPages()) return;
  for await (const [page] of readPages(database, ['failed', 'skipped'], 1)) {
    throw new Error(
      `no seed could be fetched: ${page!.url}: ${page!.reason}${page!.detail ? ` (${page!.detail})` : ''}`,
    );
  }
}
