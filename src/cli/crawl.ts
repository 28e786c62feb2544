import { causeOf, codeOf, UsageError } from '../config/errors.ts';
import { formatBytes, formatCount, formatDuration, type Log } from '../config/log.ts';
import { describeGivenUp } from '../coordinator/summary.ts';
import { readPages } from '../frontier/reading.ts';
import type { Status } from '../protocol/messages.ts';
import { tuneEngine } from './engine.ts';
import { EXIT, finishedExit, stopSignal } from './exit.ts';
import type { Invocation } from './flags.ts';
import type { Listener } from './listener.ts';
import { openLocalCrawl } from './local-crawl.ts';
import type { OpenCrawl } from './open-crawl.ts';
import { Progress } from './progress.ts';

export async function run(invocation: Invocation): Promise<number> {
  let listener: Listener | undefined;
  tuneEngine();
  const crawl = await openLocalCrawl(invocation, {
    logOf: (format) => new Progress(format),
    async prepare(start) {
      if (invocation.options.ui) listener = await (await import('./listener.ts')).listen(start, false);
    },
  }).catch(async (error: unknown) => {
    await listener?.close();
    throw error;
  });
  const { dir, config, coordinator, client, store, log } = crawl;
  const stop = stopSignal(() => log.info('Stopping: storing what is fetched. Press Ctrl-C again to end at once.'));
  try {
    if (listener) {
      listener.attach(crawl, store.check);
      // Output that is not a terminal gets saved and passed around.
      log.info(
        `The dashboard is at ${listener.url}/${process.stderr.isTTY ? `#token=${encodeURIComponent(listener.token)}` : ` and its token in ${process.env.DCRAWL_TOKEN ? 'DCRAWL_TOKEN' : dir.token}`}`,
      );
    }
    const before = await coordinator.getStatus();
    if (before.sent > 0)
      log.info(
        `Resuming: ${formatCount(before.done, 'page')} stored, ${formatCount(before.queued)} queued${before.due > 0 ? `, ${formatCount(before.due)} to revisit` : ''}.`,
      );
    if (config.recrawl.continuous)
      log.info('The crawl is continuous, and runs until it is stopped. --no-continuous lets it finish.');
    const isRevisit = before.due > 0 || config.recrawl.continuous;
    log.start(async () => progressLine(await coordinator.getStatus(), before, client.pages, isRevisit));
    await client.run(stop);
    log.stop();
    const after = await coordinator.getStatus();
    const others = client.visits - client.pages;
    if (isRevisit)
      log.info(
        `${formatCount(client.visits, 'visit')} found ${formatCount(after.versions - before.versions, 'new or changed page')}${others > 0 ? `; ${formatCount(others)} failed, redirected or were skipped` : ''}.`,
      );
    return await summarize(crawl, store.where, stop.aborted, log, invocation);
  } catch (error) {
    if (error instanceof UsageError) throw error;
    const what = /^(?:E[A-Z]+|SQLITE_\w+)$/.test(codeOf(error))
      ? `cannot go on in ${dir.root} (${causeOf(error)})`
      : causeOf(error);
    throw new Error(`${what}. Nothing stored is lost: run the same command again to resume.`, { cause: error });
  } finally {
    log.stop();
    await listener?.close();
    await crawl.close();
  }
}

function progressLine(status: Status, before: Status, pages: number, isRevisit: boolean): string {
  const { queued, leased, done, failed, bytes, due, versions } = status;
  if (isRevisit)
    return `${formatCount(pages, 'visit')}, ${formatCount(versions - before.versions)} new or changed, ${formatCount(queued + leased + due)} to go, ${formatCount(failed)} failed`;
  const fetched = before.done + pages;
  const left = Math.max(0, queued + leased - (fetched - done));
  const rate = (pages / process.uptime()).toFixed(1);
  return `${formatCount(fetched)} fetched (${rate}/s), ${formatCount(done)} stored, ${formatCount(left)} to go, ${formatCount(failed)} failed, ${formatBytes(bytes)}`;
}

async function summarize(
  crawl: OpenCrawl,
  store: string,
  wasStopped: boolean,
  log: Log,
  { dir: dirFlag, options }: Invocation,
): Promise<number> {
  const status = await crawl.coordinator.getStatus();
  const { done, failed, skipped, queued, bytes, reasons } = status;
  const dir =
    dirFlag === './dcrawl-data'
      ? ''
      : ` --dir ${/^[\w./-]+$/.test(dirFlag) ? dirFlag : `'${dirFlag.replaceAll("'", "'\\''")}'`}`;
  if (!wasStopped && !(await crawl.coordinator.hasPages())) {
    log.warn('no seed could be fetched');
    for await (const pages of readPages(crawl.database, ['failed', 'skipped'])) {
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
  const givenUp = await crawl.coordinator.givenUp();
  if (failed > 0) log.info(`  ${formatCount(failed)} failed: ${top(reasons.failed)}.`);
  for (const line of describeGivenUp(givenUp)) log.info(`  ${line}`);
  if (skipped > 0) log.info(`  ${formatCount(skipped)} skipped: ${top(reasons.skipped)}.`);
  if (done <= 2 && reasons.skipped['out-of-scope'])
    log.info(
      `  The links lead outside --scope ${crawl.config.crawl.scope}. Widen it, or add seeds from \`dcrawl export skipped\`.`,
    );
  if (reasons.skipped['private-address']) log.info('  --allow-private lets the crawl go to private addresses.');
  if (queued > 0)
    log.info(
      `  ${formatCount(queued)} still queued. ${wasStopped ? `Run \`dcrawl crawl${dir}\`` : 'Raise --max-pages'} to go on.`,
    );
  if (crawl.desk) {
    const [{ articleUrls: articles = 0 }, [misses]] = await crawl.database.read(
      async (tables) =>
        [await tables.counts(), await tables.query<{ count: number }>('SELECT count(*) AS count FROM misses')] as const,
    );
    log.info(
      `  ${formatCount(articles, 'article')} accepted; see \`dcrawl export articles\`.${misses!.count > 0 ? ` ${formatCount(misses!.count)} could not be extracted; see \`dcrawl export misses\`.` : ''}`,
    );
  }
  log.info(`The archives are in ${store}`);
  log.info(`List the pages with: dcrawl export pages${dir}`);
  return wasStopped ? EXIT.interrupted : finishedExit(givenUp, Boolean(options.strict));
}
