import { createHash } from 'node:crypto';
import { isWarcName } from '../archive/names.ts';
import { checkWarcFile } from '../archive/warc-reader.ts';
import { causeOf } from '../config/errors.ts';
import { formatCount, printable } from '../config/log.ts';
import { readArchives } from '../frontier/reading.ts';
import type { CaptureRow } from '../frontier/tables.ts';
import { EXIT } from './exit.ts';
import type { Invocation } from './flags.ts';
import { print, readCrawl } from './read-crawl.ts';
import { openArchives, StoreAway, storedPages } from './stored-pages.ts';

export function run(invocation: Invocation): Promise<number> {
  return readCrawl(invocation, async (view) => {
    const archives = openArchives(view);
    const totals = { pages: 0, archives: 0, badPages: 0, badArchives: 0 };
    try {
      for await (const { archive, captures } of readArchives(view.database)) {
        const problems = new Map(captures.map((capture) => [capture, 'not in the archive']));
        try {
          await archives.borrow(archive, (file) => check(archive, file, captures, problems));
        } catch (error) {
          if (error instanceof StoreAway) throw error;
          // Tools such as tar refuse a damaged archive, so its readable pages do not count as safe.
          for (const capture of captures) problems.set(capture, causeOf(error));
        }
        for (const [{ url }, problem] of problems) await print(`${printable(`${archive}: ${url}: ${problem}`)}\n`);
        totals.pages += captures.length;
        totals.archives++;
        totals.badPages += problems.size;
        totals.badArchives += Math.sign(problems.size);
      }
    } finally {
      archives.close();
    }
    const all = `${formatCount(totals.pages, 'page')} in ${formatCount(totals.archives, 'archive')}`;
    if (totals.badPages === 0) await print(`ok: ${all}\n`);
    else
      process.stderr.write(
        `dcrawl: of ${all}, ${formatCount(totals.badPages)} in ${formatCount(totals.badArchives)} are missing or damaged\n`,
      );
    return totals.badPages === 0 ? EXIT.ok : EXIT.failed;
  });
}

/** Clears the problem of each capture that is whole. */
async function check(
  archive: string,
  file: string,
  captures: readonly CaptureRow[],
  problems: Map<CaptureRow, string>,
): Promise<void> {
  try {
    if (isWarcName(archive)) await checkWarcFile(file);
    for await (const { capture, chunks, sha256 } of storedPages(archive, file, captures)) {
      const hash = createHash('sha256');
      for await (const chunk of chunks) hash.update(chunk);
      if (hash.digest('hex') === sha256) problems.delete(capture);
      else problems.set(capture, 'the bytes do not match their hash');
    }
  } catch (error) {
    throw new Error(`the archive is damaged (${causeOf(error)})`, { cause: error });
  }
}
