import { ContentFilter } from '../frontier/queries/content.ts';
import type { CapturedPage } from '../frontier/queries/pages.ts';
import { formatCount } from '../runtime/format.ts';
import type { Log } from '../runtime/log.ts';
import type { CrawlView } from './crawl-view.ts';

export interface PageSelection {
  wants(page: CapturedPage): Promise<boolean>;
  /** Says how many pages were left out, if any. */
  report(log: Log): void;
}

/** Selects all pages, or with `contentOnly` those that are no other view of a page. */
export async function selectPages({ database, config }: CrawlView, contentOnly: boolean): Promise<PageSelection> {
  const filter = contentOnly ? await ContentFilter.open(database, config.crawl) : undefined;
  let leftOut = 0;
  return {
    async wants(page) {
      const isWanted = (await filter?.isContent(page)) ?? true;
      if (!isWanted) leftOut++;
      return isWanted;
    },
    report(log) {
      if (leftOut > 0)
        log.info(`--content-only left out ${formatCount(leftOut, 'page')}: other views, duplicates or noindex.`);
    },
  };
}
