import { setTimeout as sleep } from 'node:timers/promises';
import { watchStore } from '../../app/check-store.ts';
import { logSettingsFor } from '../../app/crawl-request.ts';
import { CrawlSetup } from '../../app/crawl-setup.ts';
import { listen, type Listener } from '../../app/listener.ts';
import { tuneV8 } from '../../app/v8-tuning.ts';
import { withoutLogin } from '../../auth/secrets.ts';
import type { Config } from '../../config/schema.ts';
import type { Coordinator } from '../../coordinator/coordinator.ts';
import { describeGivenUp, formatSummary } from '../../coordinator/log-messages.ts';
import type { Status } from '../../protocol/messages/status.ts';
import { formatCount } from '../../runtime/format.ts';
import type { Log } from '../../runtime/log.ts';
import { RecentRate } from '../../runtime/time-left.ts';
import { EXIT, finishedExit, serviceExit, stopSignal } from '../exit.ts';
import { type Invocation, toCrawlRequest } from '../invocation.ts';
import { rememberServer } from '../remembered-server.ts';
import { serviceLog } from '../service-log.ts';

const POLL_MS = 100;
/** How long to wait for clients at the end. They call at least this often, so all have learned of the end by then. */
const CLIENT_EXIT_WAIT_MS = 6000;

export async function run(invocation: Invocation): Promise<number> {
  tuneV8();
  const request = await toCrawlRequest(invocation);
  const log = serviceLog(logSettingsFor(request));
  const setup = await CrawlSetup.open(request, { mode: 'serve', log, isListening: true });
  const { dir, config } = setup;
  let listener: Listener | undefined;
  try {
    listener = await listen(setup, true);
    const coordinator = await setup.start();
    const { url, publicUrl, token } = listener;
    rememberServer(dir, config, Number(url.split(':').at(-1)));
    const stop = stopSignal();
    listener.attach(coordinator);
    await coordinator.advertise(publicUrl, token);
    log.info(`listening on ${url}; clients store at ${config.plugins.store ?? withoutLogin(config.server.store)}`);
    log.info(`the dashboard is at ${url}/`);
    if (!process.env.DCRAWL_TOKEN)
      log.info(`clients with another --dir need DCRAWL_TOKEN, from ${dir.token} or \`dcrawl accounts add\``);
    const stopChecking = watchStore(config, token, log);
    await watch(coordinator, config, Boolean(invocation.options.exitWhenDone), stop, log).finally(stopChecking);
    await logSummary(coordinator, new RecentRate(), log);
    if (stop.aborted) return serviceExit(stop);
    if (!(await coordinator.hasPages())) return EXIT.failed;
    return finishedExit(await coordinator.givenUp(), Boolean(invocation.options.strict));
  } finally {
    await listener?.close();
    await setup.close();
  }
}

async function logSummary(coordinator: Coordinator, rate: RecentRate, log: Log): Promise<void> {
  const progress = await coordinator.progress(rate).catch(() => undefined);
  if (progress) log.info(formatSummary(progress, process.uptime() * 1000));
}

/** Logs summaries and the end of the crawl, until the command should exit. */
async function watch(
  coordinator: Coordinator,
  config: Config,
  untilDone: boolean,
  stop: AbortSignal,
  log: Log,
): Promise<void> {
  const rate = new RecentRate();
  await coordinator.progress(rate).catch(() => {});
  let summarizedAt = performance.now();
  let finishedAt: number | undefined;
  const poll = async (): Promise<[Status, boolean]> => {
    const isFinished = await coordinator.isFinished();
    return [await coordinator.getStatus(), isFinished];
  };
  for (; ; await sleep(config.server.database ? 5 * POLL_MS : POLL_MS)) {
    // The coordinator logs a database that is down, so the error is ignored here.
    const [status, isFinished] = await poll().catch(() => []);
    if (stop.aborted) return;
    if (!status) continue;
    const now = performance.now();
    if (now - summarizedAt >= config.server.summaryInterval * 1000) {
      summarizedAt = now;
      if (finishedAt === undefined) await logSummary(coordinator, rate, log);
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
      for (const line of await coordinator.advice().catch(() => [])) log.info(line);
    }
    if (untilDone && finishedAt !== undefined && (status.clients === 0 || now - finishedAt > CLIENT_EXIT_WAIT_MS))
      return;
  }
}
