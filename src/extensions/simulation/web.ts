import { LinkGraph } from '../../frontier/ranking/link-analysis.ts';
import { exponential, type Random, randomFor } from './random.ts';

export interface SimulatedSite {
  name: string;
  crawlDelayMs: number;
  region: number;
  pages: SimulatedPage[];
}

export interface SimulatedPage {
  number: number;
  url: string;
  site: SimulatedSite;
  links: SimulatedPage[];
  /** Its share of all PageRank. */
  rank: number;
  meanChangeMs: number;
  isOnTopic: boolean;
}

export interface Web {
  sites: SimulatedSite[];
  pages: SimulatedPage[];
  seeds: SimulatedPage[];
}

export const REGIONS = ['de', 'br', 'jp'];
const TOPIC_SHARE = 0.1;
const TOPIC_CLUSTER = 20;
const OFF_HOST_SHARE = 0.1;
/** Of the links to a site, these go to its home page. */
const HOME_SHARE = 0.2;
const CRAWL_DELAYS_MS = [0, 0, 0, 0, 0, 0, 0, 2000, 2000, 5000];
/** The mean time between a page's changes runs from one minute to a week, evenly on a log scale. */
const FASTEST_MS = 60_000;
const SLOWEST_MS = 7 * 86_400_000;

/**
 * Generates a web in which every page can be reached. Site sizes follow Zipf's law, and links go to pages in proportion
 * to the links that they have.
 */
export async function makeWeb(pageCount: number, siteCount: number, seed: number): Promise<Web> {
  const random = randomFor(seed, 'web');
  const pick = <T>(items: readonly T[]): T => items[Math.floor(random() * items.length)]!;
  const sites = Array.from({ length: siteCount }, (_, i): SimulatedSite => {
    const region = Math.floor(random() * REGIONS.length);
    return { name: `site${i}.${REGIONS[region]}`, crawlDelayMs: pick(CRAWL_DELAYS_MS), region, pages: [] };
  });
  const weights = sites.map((_site, i) => 1 / (i + 1));
  const total = weights.reduce((sum, weight) => sum + weight);
  const pages: SimulatedPage[] = [];
  let owed = 0;
  for (const [i, site] of sites.entries()) {
    owed += 1 + ((pageCount - siteCount) * weights[i]!) / total;
    const pace = random();
    while (pages.length < Math.round(owed)) {
      const meanChangeMs = FASTEST_MS * (SLOWEST_MS / FASTEST_MS) ** ((pace + random()) / 2);
      const page = {
        number: pages.length,
        url: `http://${site.name}/${site.pages.length}`,
        site,
        links: [],
        rank: 0,
        isOnTopic: false,
        meanChangeMs,
      };
      site.pages.push(page);
      pages.push(page);
    }
  }
  addLinks(sites, pages, random, pick);
  spreadTopic(pages, randomFor(seed, 'topic'));

  const graph = new LinkGraph();
  for (const { number, links } of pages) for (const target of links) graph.add(number, target.number);
  const ranks = await graph.pageRank();
  for (const page of pages) page.rank = (ranks[page.number] ?? 1) / pages.length;
  return { sites, pages, seeds: sites.filter((_site, i) => i % 10 === 0).map((site) => site.pages[0]!) };
}

function addLinks(
  sites: SimulatedSite[],
  pages: SimulatedPage[],
  random: Random,
  pick: <T>(items: readonly T[]) => T,
): void {
  // An urn holds each page once, and once more for each link to it.
  const urns = new Map(sites.map((site) => [site, [...site.pages]]));
  const everywhere = [...pages];
  const link = (source: SimulatedPage, target: SimulatedPage): void => {
    if (source === target || source.links.includes(target)) return;
    source.links.splice(Math.floor(random() * (source.links.length + 1)), 0, target);
    urns.get(target.site)!.push(target);
    everywhere.push(target);
  };
  for (const [i, site] of sites.entries()) {
    const [home] = site.pages as [SimulatedPage];
    if (i > 0) link(pages[Math.floor(random() * home.number)]!, home);
    for (const [n, page] of site.pages.entries()) if (n > 0) link(site.pages[Math.floor(random() * n)]!, page);
  }
  const sources = pages.flatMap((page) =>
    Array<SimulatedPage>(Math.min(100, Math.floor(3 / Math.sqrt(1 - random())))).fill(page),
  );
  for (const [, source] of sources
    .map((page): [number, SimulatedPage] => [random(), page])
    .sort((a, b) => a[0] - b[0])) {
    const target = pick(random() < OFF_HOST_SHARE ? everywhere : urns.get(source.site)!);
    link(source, random() < HOME_SHARE ? target.site.pages[0]! : target);
  }
}

/** Puts a tenth of the pages on the topic, in clusters along links. */
function spreadTopic(pages: readonly SimulatedPage[], random: Random): void {
  for (let left = Math.ceil(TOPIC_SHARE * pages.length); left > 0;) {
    const cluster = new Set([pages[Math.floor(random() * pages.length)]!]);
    for (const page of cluster) {
      if (page.isOnTopic || left === 0) continue;
      page.isOnTopic = true;
      left--;
      for (const target of page.links) if (cluster.size < TOPIC_CLUSTER && random() < 0.5) cluster.add(target);
    }
  }
}

/** Returns a function that gives a page's version at a time. The times must not decrease. */
export function versionClock(seed: number): (page: SimulatedPage, ms: number) => number {
  const states = new Map<SimulatedPage, { random: Random; version: number; changesAt: number }>();
  return (page, ms) => {
    const state = states.get(page) ?? { random: randomFor(seed, page.url), version: -1, changesAt: 0 };
    states.set(page, state);
    for (; state.changesAt <= ms; state.version++) state.changesAt += exponential(state.random, page.meanChangeMs);
    return state.version;
  };
}
