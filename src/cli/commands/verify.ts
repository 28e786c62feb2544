import type { Database } from '../../frontier/db/database.ts';
import { NO_URL } from '../../frontier/db/rows.ts';
import { readArchives } from '../../frontier/queries/pages.ts';
import { requeueCaptures } from '../../frontier/reports/repair.ts';
import { type ArchiveSource, openArchives, StoreUnavailable } from '../../results/archives.ts';
import type { CrawlView } from '../../results/crawl-view.ts';
import { findProblems, findUnindexed } from '../../results/verify.ts';
import { formatCount, printable } from '../../runtime/format.ts';
import { print } from '../../runtime/stdout.ts';
import { EXIT } from '../exit.ts';
import type { Invocation } from '../invocation.ts';
import { readCrawl } from '../read-crawl.ts';

export function run(invocation: Invocation): Promise<number> {
  const isRepair = Boolean(invocation.options.repair);
  const verify = async (view: CrawlView): Promise<number> => {
    const archives = await openArchives(view);
    try {
      await listUnindexed(view.database, archives);
      return await checkAll(view.database, archives, isRepair);
    } finally {
      archives.close();
    }
  };
  return readCrawl(invocation, verify, isRepair ? 'serve' : 'read');
}

async function listUnindexed(database: Database, archives: ArchiveSource): Promise<void> {
  try {
    let count = 0;
    for await (const name of findUnindexed(database, archives)) {
      await print(`${printable(name)}: not in the index\n`);
      count++;
    }
    if (count > 0) process.stderr.write('dcrawl: `dcrawl reindex` adds such archives to the index.\n');
  } catch (error) {
    if (!(error instanceof StoreUnavailable)) throw error;
    process.stderr.write(`dcrawl: ${printable(error.message)}\n`);
  }
}

async function checkAll(database: Database, archives: ArchiveSource, isRepair: boolean): Promise<number> {
  const totals = { pages: 0, archives: 0, badPages: 0, badArchives: 0, queued: 0 };
  for await (const { archive, captures } of readArchives(database)) {
    const problems = await findProblems(archives, archive, captures);
    for (const [{ url }, problem] of problems) await print(`${printable(`${archive}: ${url}: ${problem}`)}\n`);
    if (isRepair && problems.size > 0) totals.queued += await requeueCaptures(database, archive, [...problems.keys()]);
    totals.pages += captures.filter((capture) => capture.urlId !== NO_URL || problems.has(capture)).length;
    totals.archives++;
    totals.badPages += problems.size;
    totals.badArchives += Math.sign(problems.size);
  }
  const all = `${formatCount(totals.pages, 'page')} in ${formatCount(totals.archives, 'archive')}`;
  if (totals.badPages === 0) {
    await print(`ok: ${all}\n`);
    return EXIT.ok;
  }
  const next = isRepair
    ? `${formatCount(totals.queued, 'URL')} queued again; resume the crawl to fetch them`
    : '--repair queues them again';
  process.stderr.write(
    `dcrawl: of ${all}, ${formatCount(totals.badPages)} in ${formatCount(totals.badArchives)} are missing or damaged. ${next}.\n`,
  );
  return isRepair ? EXIT.ok : EXIT.failed;
}
