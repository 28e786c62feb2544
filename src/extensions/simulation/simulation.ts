import { resolveConfig } from '../../config/load.ts';
import type { Config } from '../../config/schema.ts';
import { addAccount } from '../../coordinator/accounts.ts';
import type { Database } from '../../frontier/db/database.ts';
import { openSqlite } from '../../frontier/db/sqlite/database.ts';
import { Frontier } from '../../frontier/frontier.ts';
import { importRanks } from '../../frontier/ranking/imported-ranks.ts';
import { exponential, randomFor } from './random.ts';
import { HOSTS_PER_CLIENT, TOPIC, VirtualClient, type World } from './virtual-client.ts';
import { REGIONS, type SimulatedPage, versionClock, type Web } from './web.ts';

export interface Trial {
  hostOrder: Config['strategy']['hostOrder'];
  urlOrder: Config['strategy']['urlOrder'] | 'omniscient';
  assignment: Config['strategy']['assignment'];
  revisit: 'none' | 'adaptive' | 'fixed';
}

export interface Conditions {
  web: Web;
  seed: number;
  clients: number;
  intervalS: number;
  /** Without one, the run ends when the crawl is finished. */
  durationS: number | undefined;
}

export interface TrialSample {
  seconds: number;
  coverage: number;
  pageRank: number;
  /** The share of the stored pages whose copy is current. */
  freshness: number;
  utilisation: number;
}

export interface TrialResult extends Trial, Omit<TrialSample, 'pageRank'> {
  fetches: number;
  /** The share of all PageRank held, averaged over the pages as they were first fetched. Random order gives 0.5. */
  meanPageRank: number;
  /** The same for the pages on the topic. */
  meanOnTopic: number;
  /** The share held after each hundredth of the web was fetched. */
  pageRankByPages: number[];
  /** It ran for a set time. */
  isTimed: boolean;
  samples: TrialSample[];
}

const STEP_MS = 1000;
const EPOCH = 1e12;
/** A client that comes and goes stays for five minutes and is away for one, on average. */
const STAY_MS = 300_000;
const AWAY_MS = 60_000;

/** Runs the real frontier, in memory and on a virtual clock. */
export async function simulate(trial: Trial, conditions: Conditions): Promise<TrialResult> {
  const { web, seed, durationS } = conditions;
  const byUrl = new Map(web.pages.map((page) => [page.url, page]));
  const versionOf = versionClock(seed);
  const copies = new Map<SimulatedPage, number>();
  const ranks = [0];
  const onTopic = [0];
  let fetches = 0;
  const world: World = {
    now: EPOCH,
    fetch(url) {
      const page = byUrl.get(url)!;
      if (!copies.has(page)) {
        ranks.push(ranks.at(-1)! + page.rank);
        onTopic.push(onTopic.at(-1)! + Number(page.isOnTopic));
      }
      copies.set(page, versionOf(page, world.now - EPOCH));
      fetches++;
      return { page, version: copies.get(page)! };
    },
  };
  const database = openSqlite(':memory:', { mode: 'crawl', now: () => world.now });
  const frontier = await openFrontier(database, trial, conditions);
  const fleet = [];
  for (let i = 0; i < conditions.clients; i++) {
    const name = `client${i}`;
    const region = i % REGIONS.length;
    const random = randomFor(seed, `client ${i}`);
    await addAccount(database, name, { tlds: [REGIONS[region]!] });
    fleet.push({
      client: new VirtualClient(frontier, name, region),
      random,
      isHere: true,
      until: i === 0 ? Infinity : EPOCH + exponential(random, STAY_MS),
    });
  }

  const samples: TrialSample[] = [];
  const sampleEvery = Math.max(10, Math.round((durationS ?? web.pages.length / conditions.clients / 2) / 100));
  let slots = 0;
  let sampled = { slots: 0, fetches: 0 };
  for (let seconds = 1, isOver = false; !isOver; seconds++) {
    world.now = EPOCH + seconds * STEP_MS;
    for (const each of fleet) {
      if (each.until <= world.now) {
        if (each.isHere) await each.client.leave();
        each.isHere = !each.isHere;
        each.until = world.now + exponential(each.random, each.isHere ? STAY_MS : AWAY_MS);
      }
      if (!each.isHere) continue;
      slots += HOSTS_PER_CLIENT;
      await each.client.step(world);
    }
    await frontier.reprioritize(false);
    isOver = durationS ? seconds >= durationS : await frontier.isFinished();
    if (seconds % sampleEvery > 0 && !isOver) continue;
    const fresh = [...copies].filter(([page, version]) => versionOf(page, world.now - EPOCH) === version).length;
    const utilisation = (fetches - sampled.fetches) / (slots - sampled.slots);
    samples.push({
      seconds,
      coverage: copies.size / web.pages.length,
      pageRank: ranks.at(-1)!,
      freshness: fresh / copies.size,
      utilisation,
    });
    sampled = { slots, fetches };
  }
  await database.close();

  const { seconds, coverage } = samples.at(-1)!;
  const meanOf = (values: number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length;
  const pageRankByPages = Array.from(
    { length: 101 },
    (_, percent) => ranks[Math.round((percent * web.pages.length) / 100)] ?? [],
  ).flat();
  const freshness = meanOf(samples.slice(samples.length >> 1).map((sample) => sample.freshness));
  return {
    ...trial,
    seconds,
    fetches,
    coverage,
    meanPageRank: meanOf(ranks.slice(1)),
    meanOnTopic: meanOf(onTopic.slice(1)) / web.pages.filter(({ isOnTopic }) => isOnTopic).length,
    freshness,
    isTimed: conditions.durationS !== undefined,
    utilisation: fetches / slots,
    pageRankByPages,
    samples,
  };
}

async function openFrontier(database: Database, trial: Trial, { web, seed, intervalS }: Conditions): Promise<Frontier> {
  const isOmniscient = trial.urlOrder === 'omniscient';
  const overrides = {
    'crawl.scope': 'all',
    // The web is small, so leases and jobs are too. With the usual ones, a site would be fetched whole in one lease.
    'server.turn_time': 10,
    'server.urls_per_job': 16,
    'strategy.host_order': trial.hostOrder,
    'strategy.url_order': isOmniscient ? 'pagerank' : trial.urlOrder,
    'strategy.ranks_file': isOmniscient ? 'true ranks' : null,
    'strategy.focus': [trial.hostOrder, trial.urlOrder].includes('focus') ? TOPIC : null,
    'strategy.assignment': trial.assignment,
    'recrawl.continuous': trial.revisit !== 'none',
    'recrawl.adaptive': trial.revisit === 'adaptive',
    'recrawl.interval': intervalS,
  };
  if (isOmniscient)
    await importRanks(
      database,
      web.pages.map(({ url, rank }) => [url, rank]),
      resolveConfig(overrides).crawl,
    );
  const seeds = web.seeds.map(({ url }) => new URL(url));
  return Frontier.open(database, {
    overrides,
    seeds,
    retryFailed: false,
    isLocal: true,
    random: randomFor(seed, 'strategy'),
    onEvents() {},
  });
}
