import { isWarcName } from '../../archive/names.ts';
import { readArchives } from '../../frontier/queries/pages.ts';
import { print } from '../../runtime/stdout.ts';
import type { CrawlView } from '../crawl-view.ts';
import { WarcIndex } from './warc-index.ts';

/** Prints a sorted CDXJ index of the crawl's WARC files, for replay tools. */
export async function exportCdxj({ database }: CrawlView): Promise<void> {
  const index = new WarcIndex(database);
  try {
    for await (const { archive, captures } of readArchives(database))
      if (isWarcName(archive)) await index.add(captures);
    if (index.size === 0)
      throw new Error('this crawl has no WARC responses to index; they come from --format warc with --save raw');
    for (const line of index.lines()) await print(line);
  } finally {
    index.close();
  }
}
