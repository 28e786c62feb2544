import { logSettingsFor } from '../../app/crawl-request.ts';
import { CrawlSetup } from '../../app/crawl-setup.ts';
import type { Listener } from '../../app/listener.ts';
import { LocalCrawl, type RunningCrawl } from '../../app/local-crawl.ts';
import { tuneV8 } from '../../app/v8-tuning.ts';
import type { DataDir } from '../../config/data-dir.ts';
import { describeGivenUp } from '../../coordinator/log-messages.ts';
import { readPages } from '../../frontier/queries/pages.ts';
import type { CrawlProgress } from '../../frontier/queries/progress.ts';
import type { Status } from '../../protocol/messages/status.ts';
import { describeError, errorCode, UsageError } from '../../runtime/errors.ts';
import { formatBytes, formatCount, formatDuration } from '../../runtime/format.ts';
import type { LogSettings } from '../../runtime/log.ts';
import { RecentRate } from '../../runtime/time-left.ts';
import { isS3Url } from '../../store/store.ts';
import { EXIT, finishedExit, stopSignal } from '../exit.ts';
import { type Invocation, toCrawlRequest } from '../invocation.ts';
import { Progress } from '../progress.ts';

export async function run(invocation: Invocation): Promise<number> {
  tuneV8();
  const request = await toCrawlRequest(invocation);
  if (invocation.sources.flags.some(({ name, value }) => name === 'server.store' && !isS3Url(value.toLowerCase())))
    throw new UsageError(
      '`dcrawl crawl` stores in its folder, or with --store in s3://bucket/prefix. For FTP, use `dcrawl serve`.',
    );
  const log = await createProgress(logSettingsFor(request));
  const isListening = Boolean(invocation.options.ui);
  const setup = await CrawlSetup.open(request, { mode: 'crawl', log, isListening });
  const crawl = new LocalCrawl(setup);
  let listener: Listener | undefined;
  try {
    if (isListening) listener = await (await import('../../app/listener.ts')).listen(setup, false);
    const running = await crawl.start();
    listener?.attach(running.coordinator, running.store);
    if (listener) log.info(describeDashboard(listener, setup.dir));
    return await crawlToEnd(setup, running, log, invocation);
  } finally {
    await listener?.close();
    await crawl.close();
  }
}

/** Loads the logging library only for a JSON log, which keeps it out of the usual start-up time. */
async function createProgress(settings: LogSettings): Promise<Progress> {
  const jsonLog = settings.format === 'json' ? (await import('../service-log.ts')).serviceLog(settings) : undefined;
  return new Progress(settings.verbose, jsonLog);
}

function describeDashboard({ url, token }: Listener, dir: DataDir): string {
  // The token is shown only on a terminal, as other output gets saved and passed around.
  if (process.stderr.isTTY) return `The dashboard is at ${url}/#token=${encodeURIComponent(token)}`;
  return `The dashboard is at ${url}/ and its token in ${process.env.DCRAWL_TOKEN ? 'DCRAWL_TOKEN' : dir.token}`;
}

async function crawlToEnd(
  setup: CrawlSetup,
  running: RunningCrawl,
  log: Progress,
  invocation: Invocation,
): Promise<number> {
  const { dir, config } = setup;
  const { coordinator, client } = running;
  const stop = stopSignal(() => log.info('Stopping: storing what is fetched. Press Ctrl-C again to end at once.'));
  try {
    const before = await coordinator.getStatus();
    if (before.sent > 0)
      log.info(
        `Resuming: ${formatCount(before.done, 'page')} stored, ${formatCount(before.queued)} queued${before.due > 0 ? `, ${formatCount(before.due)} to revisit` : ''}.`,
      );
    if (config.recrawl.continuous)
      log.info('The crawl is continuous, and runs until it is stopped. --no-continuous lets it finish.');
    const isRevisit = before.due > 0 || config.recrawl.continuous;
    const rate = new RecentRate();
    await coordinator.progress(rate);
    log.start(async () => {
      const progress = await coordinator.progress(rate);
      return isRevisit ? revisitLine(progress, before, client.pages) : progressLine(progress);
    });
    await client.run(stop);
    log.stop();
    const after = await coordinator.getStatus();
    const others = client.visits - client.pages;
    if (isRevisit)
      log.info(
        `${formatCount(client.visits, 'visit')} found ${formatCount(after.versions - before.versions, 'new or changed page')}${others > 0 ? `; ${formatCount(others)} failed, redirected or were skipped` : ''}.`,
      );
    return await summarize(setup, running, stop.aborted, invocation);
  } catch (error) {
    if (error instanceof UsageError) throw error;
    const what = /^(?:E[A-Z]+|SQLITE_\w+)$/.test(errorCode(error))
      ? `cannot go on in ${dir.root} (${describeError(error)})`
      : describeError(error);
    throw new Error(`${what}. Nothing stored is lost: run the same command again to resume.`, { cause: error });
  } finally {
    log.stop();
  }
}

function progressLine({ status, fetched, left, perSecond, timeLeft }: CrawlProgress): string {
  const rate = perSecond === undefined ? '' : ` (${perSecond.toFixed(1)}/s)`;
  const rest = left > 0 ? `${formatCount(left)} to go${timeLeft ? `, ${timeLeft} left` : ''}` : 'storing';
  return `${formatCount(fetched)} fetched${rate}, ${rest}, ${formatCount(status.failed)} failed, ${formatBytes(status.bytes)}`;
}

function revisitLine({ status, left, timeLeft }: CrawlProgress, before: Status, visits: number): string {
  return `${formatCount(visits, 'visit')}, ${formatCount(status.versions - before.versions)} new or changed, ${formatCount(left)} to go${timeLeft ? `, ${timeLeft} left` : ''}, ${formatCount(status.failed)} failed`;
}

async function summarize(
  { database, extensions, log }: CrawlSetup,
  { coordinator, store }: RunningCrawl,
  wasStopped: boolean,
  { dir: dirFlag, options }: Invocation,
): Promise<number> {
  const status = await coordinator.getStatus();
  const { done, failed, skipped, queued, bytes, reasons } = status;
  const dir =
    dirFlag === './dcrawl-data'
      ? ''
      : ` --dir ${/^[\w./-]+$/.test(dirFlag) ? dirFlag : `'${dirFlag.replaceAll("'", "'\\''")}'`}`;
  if (!wasStopped && !(await coordinator.hasPages())) {
    log.warn('no seed could be fetched');
    for await (const pages of readPages(database, ['failed', 'skipped'])) {
      for (const { url, reason, detail } of pages.slice(0, 10))
        log.info(`  ${url}: ${reason}${detail ? ` (${detail})` : ''}`);
      break;
    }
    return EXIT.failed;
  }

  const top = (counts: Record<string, number>): string =>
    Object.entries(counts)
      .slice(0, 5)
      .map(([reason, count]) => `${reason} ${formatCount(count)}`)
      .join(', ');
  log.info(
    `${wasStopped ? 'Stopped' : 'Finished'} after ${formatDuration(process.uptime() * 1000)}: ${formatCount(done, 'page')} stored, ${formatBytes(bytes)} received.`,
  );
  const givenUp = await coordinator.givenUp();
  if (failed > 0) log.info(`  ${formatCount(failed)} failed: ${top(reasons.failed)}.`);
  for (const line of describeGivenUp(givenUp)) log.info(`  ${line}`);
  if (skipped > 0) log.info(`  ${formatCount(skipped)} skipped: ${top(reasons.skipped)}.`);
  for (const line of await coordinator.advice()) log.info(`  ${line}`);
  if (reasons.skipped['private-address']) log.info('  --allow-private lets the crawl go to private addresses.');
  if (queued > 0)
    log.info(
      `  ${formatCount(queued)} still queued. ${wasStopped ? `Run \`dcrawl crawl${dir}\`` : 'Raise --max-pages'} to go on.`,
    );
  for (const extension of extensions) {
    for (const line of await database.read(async (tables) => (await extension.summary?.(tables)) ?? []))
      log.info(`  ${line}`);
  }
  log.info(`The archives are in ${store.where}`);
  log.info(`List the pages with: dcrawl export pages${dir}`);
  return wasStopped ? EXIT.interrupted : finishedExit(givenUp, Boolean(options.strict));
}
