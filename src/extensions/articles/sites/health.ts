import type { RecordType } from '../../../frontier/db/tables/records.ts';
import type { FrontierTransaction } from '../../../frontier/transaction.ts';
import type { Site } from '../../../protocol/messages/articles.ts';
import { templateHash } from './site-finder.ts';

export interface SiteHealth {
  urlBase: string;
  edition: string;
  articles: number;
  /** The articles in a row that the template did not match. */
  misses: number;
  others: number;
  warning?: string;
}

/** Named by the site's `urlBase`. */
export const SITE_HEALTH: RecordType<SiteHealth> = { kind: 'site' };

const MISSES_FOR_WARNING = 3;
const OTHERS_FOR_WARNING = 200;

export type ExtractionResult =
  { kind: 'article'; isFirst: boolean } | { kind: 'miss'; url: string; why: string } | { kind: 'other' };

/**
 * Counts one page of a site, and warns once if its site file seems to have stopped fitting. The next article clears the
 * warning.
 */
export async function updateSiteHealth(
  { tables, events }: FrontierTransaction,
  site: Site,
  result: ExtractionResult,
): Promise<void> {
  const { urlBase, name } = site;
  const known = await tables.records.get(SITE_HEALTH, urlBase);
  const clean = { urlBase, edition: templateHash(site), articles: known?.articles ?? 0, misses: 0, others: 0 };
  const health: SiteHealth = known?.edition === clean.edition && result.kind !== 'article' ? known : clean;
  const before = health.warning;
  if (result.kind === 'article') health.articles += Number(result.isFirst);
  else if (result.kind === 'miss' && ++health.misses >= MISSES_FOR_WARNING)
    health.warning ??= `the template of ${name} has stopped matching: on ${result.url}, ${result.why}`;
  else if (result.kind === 'other' && ++health.others >= OTHERS_FOR_WARNING)
    health.warning ??= `none of the last ${OTHERS_FOR_WARNING} new pages of ${name} was an article; check its pageTypeClassifier`;
  if (health.warning && !before) events.warnings.push(health.warning);
  await tables.records.set(SITE_HEALTH, urlBase, health);
}
