import { setTimeout as sleep } from 'node:timers/promises';
import { ensureToken } from '../config/data-dir.ts';
import { formatCount, timedLog } from '../config/log.ts';
import { withoutLogin, withStoreLogin } from '../config/secrets.ts';
import { summaryOf } from '../coordinator/summary.ts';
import { startRpcServer } from '../protocol/rpc-server.ts';
import { EXIT, serviceExit, stopSignal } from './exit.ts';
import type { Invocation } from './flags.ts';
import { type OpenCrawl, openCrawl } from './open-crawl.ts';
import type { Log } from '../config/log.ts';

const POLL_MS = 100;
/** Clients that wait for the end ask at least this often, so they have heard of it by then. */
const FAREWELL_MS = 6000;

export async function run(invocation: Invocation): Promise<number> {
  const log = timedLog((line) => process.stderr.write(line));
  const crawl = await openCrawl(invocation, log, ({ server }, dir) =>
    withStoreLogin(server.store, ensureToken(dir, process.env), 'client'),
  );
  const { dir, config, coordinator } = crawl;
  const stop = stopSignal();
  try {
    const { listen, rpcSize, store } = config.server;
    const server = await startRpcServer({
      api: coordinator,
      listen,
      token: ensureToken(dir, process.env),
      maxBytes: rpcSize,
      log,
    });
    log.info(`listening on ${server.url}; clients store at ${withoutLogin(store)}`);
    if (!process.env.DCRAWL_TOKEN) log.info(`clients with another --dir need DCRAWL_TOKEN from ${dir.token}`);
    await watch(crawl, Boolean(invocation.options.exitWhenDone), stop, log).finally(() => server.close());
    const status = await coordinator.getStatus();
    log.info(summaryOf(status, process.uptime() * 1000));
    return stop.aborted ? serviceExit(stop) : status.done > 0 ? EXIT.ok : EXIT.failed;
  } finally {
    await crawl.close();
  }
}

/** Logs the summaries and the end of the crawl, until it is time to go. */
async function watch(
  { coordinator, config }: OpenCrawl,
  untilDone: boolean,
  stop: AbortSignal,
  log: Log,
): Promise<void> {
  let summarizedAt = performance.now();
  let finishedAt: number | undefined;
  while (!stop.aborted) {
    const status = await coordinator.getStatus();
    const now = performance.now();
    if (now - summarizedAt >= config.server.summaryInterval * 1000) {
      summarizedAt = now;
      if (finishedAt === undefined) log.info(summaryOf(status, process.uptime() * 1000));
    }
    if (!(await coordinator.isFinished())) finishedAt = undefined;
    else if (finishedAt === undefined) {
      finishedAt = now;
      log.info(
        status.done > 0
          ? `the crawl is finished: ${formatCount(status.done, 'page')} stored`
          : 'no seed could be fetched; see `dcrawl export pages`',
      );
    }
    if (untilDone && finishedAt !== undefined && (status.clients === 0 || now - finishedAt > FAREWELL_MS)) return;
    await sleep(POLL_MS);
  }
}
