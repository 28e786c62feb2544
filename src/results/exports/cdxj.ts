import Sqlite from 'better-sqlite3';
import { isWarcName } from '../../archive/names.ts';
import { cdxjLine } from '../../archive/warc/cdxj.ts';
import { readArchives } from '../../frontier/queries/pages.ts';
import { printable } from '../../runtime/format.ts';
import { print } from '../../runtime/stdout.ts';
import type { CrawlView } from '../crawl-view.ts';

/** Prints a sorted CDXJ index of the crawl's WARC files, for replay tools. */
export async function exportCdxj({ database }: CrawlView): Promise<void> {
  // An unnamed database sorts on the disk, so the index may be larger than memory.
  const sorter = new Sqlite('');
  try {
    sorter.exec('CREATE TABLE lines (line TEXT); BEGIN');
    const insert = sorter.prepare('INSERT INTO lines VALUES (?)');
    let count = 0;
    for await (const { archive, captures } of readArchives(database)) {
      for (const capture of isWarcName(archive) ? captures.filter(({ saved }) => saved !== 'parsed') : []) {
        const { offset = 0, length = 0, entrySha256, sha256, saved } = capture;
        count += insert.run(
          cdxjLine({
            ...capture,
            offset,
            length,
            payloadSha256: saved === 'revisit' ? sha256 : (entrySha256 ?? sha256),
          }),
        ).changes;
      }
    }
    if (count === 0)
      throw new Error('this crawl has no WARC responses to index; they come from --format warc with --save raw');
    for (const line of sorter.prepare<[], string>('SELECT line FROM lines ORDER BY line').pluck().iterate())
      await print(`${printable(line)}\n`);
  } finally {
    sorter.close();
  }
}
