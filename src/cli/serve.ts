import { setTimeout as sleep } from 'node:timers/promises';
import { formatCount, type Log } from '../config/log.ts';
import { withoutLogin } from '../config/secrets.ts';
import { describeGivenUp, summaryOf } from '../coordinator/summary.ts';
import type { Status } from '../protocol/messages.ts';
import { tuneEngine } from './engine.ts';
import { EXIT, finishedExit, serviceExit, serviceLog, stopSignal } from './exit.ts';
import type { Invocation } from './flags.ts';
import { listen, type Listener } from './listener.ts';
import { type OpenCrawl, openCrawl } from './open-crawl.ts';

const POLL_MS = 100;
/** Clients that wait for the end ask at least this often, so they have heard of it by then. */
const FAREWELL_MS = 6000;

export async function run(invocation: Invocation): Promise<number> {
  let crawl: OpenCrawl | undefined;
  let listener: Listener | undefined;
  tuneEngine();
  try {
    crawl = await openCrawl(invocation, {
      role: 'serve',
      logOf: serviceLog,
      prepare: async (start) => void (listener = await listen(start, true)),
    });
    const { dir, config, coordinator, log } = crawl;
    const { url, publicUrl, token, attach } = listener!;
    const stop = stopSignal();
    attach(crawl, async () => (await import('./archives.ts')).checkStore(crawl!, token));
    await coordinator.advertise(publicUrl, token);
    log.info(`listening on ${url}; clients store at ${config.plugins.store ?? withoutLogin(config.server.store)}`);
    log.info(`the dashboard is at ${url}/`);
    if (!process.env.DCRAWL_TOKEN)
      log.info(`clients with another --dir need DCRAWL_TOKEN, from ${dir.token} or \`dcrawl accounts add\``);
    const status = await watch(crawl, Boolean(invocation.options.exitWhenDone), stop, log);
    if (status) log.info(summaryOf(status, process.uptime() * 1000));
    if (stop.aborted) return serviceExit(stop);
    if (!(await coordinator.hasPages())) return EXIT.failed;
    return finishedExit(await coordinator.givenUp(), Boolean(invocation.options.strict));
  } finally {
    await listener?.close();
    await crawl?.close();
  }
}

/** Logs the summaries and the end of the crawl, until it is time to go. Returns the last status. */
async function watch(
  { coordinator, config }: OpenCrawl,
  untilDone: boolean,
  stop: AbortSignal,
  log: Log,
): Promise<Status | undefined> {
  let summarizedAt = performance.now();
  let finishedAt: number | undefined;
  const look = async (): Promise<[Status, boolean]> => {
    const isFinished = await coordinator.isFinished();
    return [await coordinator.getStatus(), isFinished];
  };
  for (; ; await sleep(POLL_MS)) {
    // While the database is away, the coordinator says so itself.
    const [status, isFinished] = await look().catch(() => []);
    if (stop.aborted) return status;
    if (!status) continue;
    const now = performance.now();
    if (now - summarizedAt >= config.server.summaryInterval * 1000) {
      summarizedAt = now;
      if (finishedAt === undefined) log.info(summaryOf(status, process.uptime() * 1000));
    }
    if (!isFinished) finishedAt = undefined;
    else if (finishedAt === undefined) {
      finishedAt = now;
      log.info(
        (await coordinator.hasPages().catch(() => true))
          ? `the crawl is finished: ${formatCount(status.done, 'page')} stored`
          : 'no seed could be fetched; see `dcrawl export pages`',
      );
      for (const line of await coordinator.givenUp().then(describeGivenUp, () => [])) log.info(line);
    }
    if (untilDone && finishedAt !== undefined && (status.clients === 0 || now - finishedAt > FAREWELL_MS))
      return status;
  }
}
