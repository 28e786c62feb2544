import { configOf } from '../config/load.ts';
import type { Contribution } from '../dashboard/dashboard.ts';
import { readRecord, readRecords } from '../frontier/records.ts';
import { readMachines, rolesOf } from '../frontier/roster.ts';
import type { Tables } from '../frontier/tables.ts';
import { shortageOf } from './jurors.ts';
import { latestMisses, newestFacts } from './shelf.ts';
import { editionOf } from './sites.ts';

const ROWS = 50;

/** Articles, disputes and the accounts' standing. `ledgerTrouble` says why nothing can be anchored, if that is so. */
export function articlePanels(ledgerTrouble: () => string | undefined): Contribution {
  return async (tables) => {
    const { sites = [], choices } = (await readRecord(tables, 'crawl'))!;
    const { replicas } = configOf(choices).articles;
    if (sites.length === 0 && replicas === 1) return { panels: [], warnings: [] };
    const { anchoredArticles = 0 } = await tables.counts();
    const known = await readRecords(tables, 'site');
    const healths = sites.map((site) => ({ site, health: known.find(({ urlBase }) => urlBase === site.urlBase) }));
    const warnings = [
      ...healths.map(({ site, health }) => (health?.edition === editionOf(site) ? health.warning : undefined)),
      await shortageIn(tables, replicas),
      ledgerTrouble(),
    ].flatMap((text) => (text ? text[0]!.toUpperCase() + text.slice(1) : []));

    const articles = (await newestFacts(tables, ROWS)).map(({ id, title, publisher, publishDate, method, url }) => [
      id,
      title,
      publisher,
      publishDate ?? '',
      method,
      id <= anchoredArticles ? 'yes' : 'no',
      url,
    ]);
    const misses = (await latestMisses(tables, ROWS)).map(({ url, kind, detail }) => [url, kind, detail]);
    const standings = await readRecords(tables, 'standing');
    const unheard = (await readRecords(tables, 'account')).filter(
      ({ name, role, revokedAt }) =>
        role === 'client' && !revokedAt && !standings.some(({ account }) => account === name),
    );
    const accounts = [
      ...standings
        .sort((a, b) => b.strikes - a.strikes)
        .map(({ account, state, agreed, dissented }) => [account, state, agreed, dissented]),
      ...unheard.map(({ name }) => [name, 'good', 0, 0]),
    ];
    const panels = [
      {
        title: 'Latest articles',
        heads: ['Id', 'Title', 'Publisher', 'Published', 'By', 'Anchored', 'URL'],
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
  };
}

async function shortageIn(tables: Tables, replicas: number): Promise<string | undefined> {
  const running = (await readMachines(tables)).filter(({ isRunning }) => isRunning);
  const countOf = (role: 'crawler' | 'scraper'): number =>
    new Set(running.filter((machine) => rolesOf(machine).includes(role)).map(({ account }) => account)).size;
  return running.length > 0 ? shortageOf(countOf, replicas) : undefined;
}
