import type { CrawlRecord } from '../../../frontier/records.ts';
import type { Site } from '../../../protocol/messages/articles.ts';

/** Returns the sites in the crawl's record, where all coordinators find them. */
export function storedSites(record: Partial<CrawlRecord> | undefined): Site[] {
  return (record as { sites?: Site[] } | undefined)?.sites ?? [];
}
