import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { readIdentity } from '../config/certificates.ts';
import { ensureToken } from '../config/data-dir.ts';
import { formatCount, type Log, timedLog } from '../config/log.ts';
import { withoutLogin } from '../config/secrets.ts';
import { summaryOf } from '../coordinator/summary.ts';
import type { Caller } from '../protocol/api.ts';
import type { Status } from '../protocol/messages.ts';
import { type RpcServer, startRpcServer } from '../protocol/rpc-server.ts';
import { isLoopbackHost } from '../web/address.ts';
import { EXIT, serviceExit, stopSignal } from './exit.ts';
import type { Invocation } from './flags.ts';
import { type OpenCrawl, openCrawl } from './open-crawl.ts';

const POLL_MS = 100;
/** Clients that wait for the end ask at least this often, so they have heard of it by then. */
const FAREWELL_MS = 6000;

export async function run(invocation: Invocation): Promise<number> {
  const log = timedLog((line) => process.stderr.write(line));
  let crawl: OpenCrawl | undefined;
  let server: RpcServer | undefined;
  let token = '';
  const authenticate = async (given: string, address: string): Promise<Caller | undefined> => {
    if (!crawl) throw new Error('still starting');
    return crawl.coordinator.authenticate(given, token, address);
  };
  try {
    crawl = await openCrawl(invocation, log, 'serve', async ({ server: settings }, dir) => {
      token = ensureToken(dir, process.env);
      server = await startRpcServer({
        authenticate,
        listen: settings.listen,
        identity: readIdentity(settings),
        maxBytes: settings.rpcSize,
        log,
      });
    });
    const { dir, config, coordinator } = crawl;
    const { listen, store, publicUrl, tlsCert } = config.server;
    const { url } = server!;
    const stop = stopSignal();
    const isEverywhere = listen.host === '0.0.0.0' || listen.host === '[::]';
    await coordinator.advertise(publicUrl ?? (isEverywhere ? url.replace(listen.host, hostname()) : url), token);
    if (!tlsCert && (isEverywhere || !isLoopbackHost(listen.host))) {
      log.warn(
        'this address reaches beyond loopback, and tokens will travel in the clear. Use --tls-cert and --tls-key.',
      );
    }
    log.info(`listening on ${url}; clients store at ${withoutLogin(store)}`);
    if (!process.env.DCRAWL_TOKEN)
      log.info(`clients with another --dir need DCRAWL_TOKEN, from ${dir.token} or \`dcrawl accounts add\``);
    const status = await watch(crawl, Boolean(invocation.options.exitWhenDone), stop, log);
    if (status) log.info(summaryOf(status, process.uptime() * 1000));
    return stop.aborted ? serviceExit(stop) : (await coordinator.hasPages()) ? EXIT.ok : EXIT.failed;
  } finally {
    await server?.close();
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
    }
    if (untilDone && finishedAt !== undefined && (status.clients === 0 || now - finishedAt > FAREWELL_MS))
      return status;
  }
}
