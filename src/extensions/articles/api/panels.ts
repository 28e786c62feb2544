import { resolveConfig } from '../../../config/load.ts';
import type { DashboardSection } from '../../../extension-api/panels.ts';
import type { Tables } from '../../../frontier/db/database.ts';
import { ACCOUNTS, CRAWL } from '../../../frontier/records.ts';
import { clientRoles, readMachines } from '../../../frontier/scheduling/clients.ts';
import { latestMisses } from '../misses.ts';
import { newestMetadata } from '../repository.ts';
import { SITE_HEALTH } from '../sites/health.ts';
import { templateHash } from '../sites/site-finder.ts';
import { storedSites } from '../sites/stored-sites.ts';
import { readStoryFields } from '../stories/stories.ts';
import { REPUTATIONS } from '../voting/reputation.ts';
import { describeShortage } from '../voting/voter-pool.ts';

const ROWS = 50;

/**
 * Returns the dashboard's tables of articles, disputes, sites and reputations. `ledgerTrouble` says why nothing can be
 * anchored, if that is so.
 */
export async function readArticlePanels(tables: Tables, ledgerTrouble: string | undefined): Promise<DashboardSection> {
  const record = (await tables.records.get(CRAWL))!;
  const sites = storedSites(record);
  const { replicas } = resolveConfig(record.choices).articles;
  if (sites.length === 0 && replicas === 1) return { panels: [], warnings: [] };
  const { anchoredArticles = 0 } = await tables.counters.read();
  const known = await tables.records.all(SITE_HEALTH);
  const healths = sites.map((site) => ({ site, health: known.find(({ urlBase }) => urlBase === site.urlBase) }));
  const warnings = [
    ...healths.map(({ site, health }) => (health?.edition === templateHash(site) ? health.warning : undefined)),
    await shortageIn(tables, replicas),
    ledgerTrouble,
  ].flatMap((text) => (text ? text[0]!.toUpperCase() + text.slice(1) : []));

  const articles = [];
  for (const article of await newestMetadata(tables, ROWS)) {
    const { id, title, publisher, publishDate, method, url } = article;
    const { storyId, storySize, storyEarliestPublisher } = await readStoryFields(tables, article);
    const story = storyId ? `${storyId}: ${storySize} articles, earliest at ${storyEarliestPublisher}` : '';
    articles.push([id, title, publisher, publishDate ?? '', story, method, id <= anchoredArticles ? 'yes' : 'no', url]);
  }
  const misses = (await latestMisses(tables, ROWS)).map(({ url, kind, detail }) => [url, kind, detail]);
  const reputations = await tables.records.all(REPUTATIONS);
  const withoutVotes = (await tables.records.all(ACCOUNTS)).filter(
    ({ name, role, revokedAt }) =>
      role === 'client' && !revokedAt && !reputations.some(({ account }) => account === name),
  );
  const accounts = [
    ...reputations
      .sort((a, b) => b.strikes - a.strikes)
      .map(({ account, state, agreed, dissented }) => [account, state, agreed, dissented]),
    ...withoutVotes.map(({ name }) => [name, 'good', 0, 0]),
  ];
  const panels = [
    {
      title: 'Latest articles',
      heads: ['Id', 'Title', 'Publisher', 'Published', 'Story', 'By', 'Anchored', 'URL'],
      rows: articles,
    },
    { title: 'Disputes and misses', heads: ['URL', 'Kind', 'Detail'], rows: misses },
    {
      title: 'Sites',
      heads: ['Site', 'Address', 'Articles'],
      rows: healths.map(({ site, health }) => [site.name, site.urlBase, health?.articles ?? 0]),
    },
    ...(replicas > 1
      ? [{ title: 'Standing of the accounts', heads: ['Account', 'Standing', 'Agreed', 'Dissented'], rows: accounts }]
      : []),
  ];
  return { panels, warnings };
}

async function shortageIn(tables: Tables, replicas: number): Promise<string | undefined> {
  const running = (await readMachines(tables)).filter(({ isRunning }) => isRunning);
  const countOf = (role: 'crawler' | 'scraper'): number =>
    new Set(running.filter((machine) => clientRoles(machine).includes(role)).map(({ account }) => account)).size;
  return running.length > 0 ? describeShortage(countOf, replicas) : undefined;
}
