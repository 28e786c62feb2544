import type { Batch } from '../frontier/batch.ts';
import { readRecord, saveRecord } from '../frontier/records.ts';
import type { Site } from '../protocol/duties.ts';
import { editionOf } from './sites.ts';

export interface SiteHealth {
  urlBase: string;
  edition: string;
  articles: number;
  /** In a row. */
  misses: number;
  others: number;
  warning?: string;
}

declare module '../frontier/records.ts' {
  interface Records {
    /** By `urlBase`. */
    site: SiteHealth;
  }
}

const MISSES_FOR_WARNING = 3;
const OTHERS_FOR_WARNING = 200;

export type Sighting =
  { kind: 'article'; isFirst: boolean } | { kind: 'miss'; url: string; why: string } | { kind: 'other' };

/** Warns once when a site's file seems to have stopped fitting it. The next article takes the warning back. */
export async function noteSighting({ tables, news }: Batch, site: Site, sighting: Sighting): Promise<void> {
  const { urlBase, name } = site;
  const known = await readRecord(tables, 'site', urlBase);
  const clean = { urlBase, edition: editionOf(site), articles: known?.articles ?? 0, misses: 0, others: 0 };
  const health: SiteHealth = known?.edition === clean.edition && sighting.kind !== 'article' ? known : clean;
  const before = health.warning;
  if (sighting.kind === 'article') health.articles += Number(sighting.isFirst);
  else if (sighting.kind === 'miss' && ++health.misses >= MISSES_FOR_WARNING)
    health.warning ??= `the template of ${name} has stopped matching: on ${sighting.url}, ${sighting.why}`;
  else if (sighting.kind === 'other' && ++health.others >= OTHERS_FOR_WARNING)
    health.warning ??= `none of the last ${OTHERS_FOR_WARNING} new pages of ${name} was an article; check its pageTypeClassifier`;
  if (health.warning && !before) news.warnings.push(health.warning);
  await saveRecord(tables, 'site', urlBase, health);
}
