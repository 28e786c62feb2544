import { createHash } from 'node:crypto';
import { access, constants } from 'node:fs/promises';
import { isArchiveName, isWarcName } from '../archive/names.ts';
import { checkWarcFile } from '../archive/warc-reader.ts';
import { causeOf } from '../config/errors.ts';
import { formatCount, printable } from '../config/log.ts';
import { readArchives } from '../frontier/reading.ts';
import { requeueCaptures } from '../frontier/repair.ts';
import type { CaptureRow } from '../frontier/tables.ts';
import { MissingArchive } from '../store/store.ts';
import { type Archives, openArchives, StoreAway } from './archives.ts';
import { EXIT } from './exit.ts';
import type { Invocation } from './flags.ts';
import { type CrawlView, print, readCrawl } from './read-crawl.ts';
import { storedPages } from './stored-pages.ts';

class Damaged extends Error {}

export function run(invocation: Invocation): Promise<number> {
  const isRepair = Boolean(invocation.options.repair);
  const verify = async (view: CrawlView): Promise<number> => {
    const archives = await openArchives(view);
    try {
      await listUnindexed(view, archives);
      return await checkAll(view, archives, isRepair);
    } finally {
      archives.close();
    }
  };
  return readCrawl(invocation, verify, isRepair ? 'serve' : 'read');
}

async function checkAll({ database }: CrawlView, archives: Archives, isRepair: boolean): Promise<number> {
  const totals = { pages: 0, archives: 0, badPages: 0, badArchives: 0, queued: 0 };
  for await (const { archive, captures } of readArchives(database)) {
    const problems = new Map(captures.map((capture) => [capture, 'not in the archive']));
    try {
      await archives.borrow(archive, (file) => check(archive, file, captures, problems));
    } catch (error) {
      if (!(error instanceof Damaged || error instanceof MissingArchive)) throw error;
      // Tools such as tar refuse a damaged archive, so its readable pages do not count as safe.
      for (const capture of captures) problems.set(capture, causeOf(error));
    }
    for (const [{ url }, problem] of problems) await print(`${printable(`${archive}: ${url}: ${problem}`)}\n`);
    if (isRepair && problems.size > 0) totals.queued += await requeueCaptures(database, archive, [...problems.keys()]);
    totals.pages += captures.length;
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

/** Clears the problem of each capture that is whole. */
async function check(
  archive: string,
  file: string,
  captures: readonly CaptureRow[],
  problems: Map<CaptureRow, string>,
): Promise<void> {
  // A file that we may not read is not known to be damaged.
  await access(file, constants.R_OK).catch((error: unknown) =>
    Promise.reject(new Error(`cannot read ${file} (${causeOf(error)})`)),
  );
  try {
    if (isWarcName(archive)) await checkWarcFile(file);
    for await (const { capture, chunks, sha256 } of storedPages(archive, file, captures)) {
      const hash = createHash('sha256');
      for await (const chunk of chunks) hash.update(chunk);
      if (hash.digest('hex') === sha256) problems.delete(capture);
      else problems.set(capture, 'the bytes do not match their hash');
    }
  } catch (error) {
    throw new Damaged(`the archive is damaged (${causeOf(error)})`, { cause: error });
  }
}

/** A crash between an upload and its report leaves such an archive. Its pages were fetched again, so nothing is wrong. */
async function listUnindexed({ database }: CrawlView, archives: Archives): Promise<void> {
  const listed = new Set<string>();
  try {
    for await (const files of archives.list()) {
      const names = files.filter(isArchiveName);
      const known = new Set(await database.read((tables) => tables.archivesAmong(names)));
      for (const name of names.filter((each) => !known.has(each) && !listed.has(each))) {
        listed.add(name);
        await print(`${printable(name)}: not in the index\n`);
      }
    }
  } catch (error) {
    if (!(error instanceof StoreAway)) throw error;
    process.stderr.write(`dcrawl: ${printable(error.message)}\n`);
  }
}
