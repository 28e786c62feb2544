import type { Config } from '../config/schema.ts';
import { ERROR_CODES, RpcError } from '../protocol/api.ts';
import type { JobRequest, Report } from '../protocol/messages.ts';
import { RecentLinks } from '../web/recent-links.ts';
import { hostOf } from '../web/url.ts';
import { Batch, type News } from './batch.ts';
import { offer } from './intake.ts';
import { assign, type Assignment, dropClient, isFinished, type Work } from './leasing.ts';
import { applyReports } from './reports.ts';
import { checkResumable, reconsider, reviewOf } from './review.ts';
import { hashOf, type Rules, rulesOf } from './rules.ts';
import type { Database } from './tables.ts';

export interface FrontierOptions {
  config: Config;
  /** The settings that the last run of this crawl had. */
  previous?: Config;
  seeds: readonly URL[];
  retryFailed: boolean;
  /** The only client runs in this process. */
  isLocal: boolean;
  onNews(news: News): void;
}

const ROWS_PER_TRANSACTION = 10_000;
const REMEMBERED_PER_REPORT = 200;

/** URL and host state, and the scheduling over it. Each method is one transaction. */
export class Frontier {
  /** Those of earlier runs too. */
  readonly seeds: readonly URL[];
  readonly rules: Rules;
  readonly #database: Database;
  readonly #options: FrontierOptions;
  readonly #recent = new RecentLinks();

  private constructor(database: Database, options: FrontierOptions, seeds: readonly URL[]) {
    this.#database = database;
    this.#options = options;
    this.seeds = seeds;
    this.rules = rulesOf(options.config, seeds);
  }

  /** Starts a crawl, or continues the one in the database under the given settings. */
  static async open(database: Database, options: FrontierOptions): Promise<Frontier> {
    if (options.previous) checkResumable(options.previous, options.config);
    const known = await database.transaction((tables) => tables.seeds());
    const hrefs = new Set([...known, ...options.seeds.map(({ href }) => href)]);
    const frontier = new Frontier(
      database,
      options,
      [...hrefs].map((href) => new URL(href)),
    );
    await frontier.#takeOverClients();
    await frontier.#review(hrefs.size > known.length);
    for (let i = 0; i < options.seeds.length; i += ROWS_PER_TRANSACTION) {
      await frontier.#addSeeds(options.seeds.slice(i, i + ROWS_PER_TRANSACTION));
    }
    return frontier;
  }

  /** With `renew`, this is the start of a call: the client is registered, or its leases are renewed. */
  assign({ client: id, number, maxHosts }: JobRequest, renew: boolean): Promise<Assignment> {
    return this.#change(async (batch) => {
      const { tables } = batch;
      const clients = await tables.clients();
      let client = clients.find((each) => each.id === id);
      if (!client && (!renew || (number ?? 1) > 1))
        throw new RpcError(ERROR_CODES.clientExpired, `${id} has lost its leases`);
      if (!client) {
        clients.push((client = { id, isLocal: this.#options.isLocal, maxHosts, seenAt: 0, expiresAt: 0 }));
        batch.news.forAll = true;
      }
      if (renew)
        await tables.saveClient(
          Object.assign(client, { maxHosts, seenAt: tables.now, expiresAt: tables.now + this.rules.leaseMs }),
        );

      const repeated = number === undefined ? undefined : await tables.lastJob(id, number);
      if (repeated) return { ...(JSON.parse(repeated) as Work), finished: false };
      const assignment = await assign(batch, client, clients, this.rules);
      const { leases, refills, recalls } = assignment;
      // A reply can be lost only on a network.
      if (number !== undefined && !client.isLocal && hasWork(assignment)) {
        await tables.setLastJob(id, number, JSON.stringify({ leases, refills, recalls }));
      }
      return assignment;
    });
  }

  /** Returns the leases that the client does not hold. */
  async report(client: string, reports: readonly Report[], isLast = false): Promise<number[]> {
    const fresh = reports.map((report) => ({
      ...report,
      links: report.links.filter((link) => !this.#recent.covers(link)),
    }));
    const superseded = await this.#change(async (batch) => {
      const ignored = await applyReports(batch, client, fresh, this.rules);
      if (isLast) await dropClient(batch, client, this.rules);
      return ignored;
    });
    // Only what is committed may be remembered. A sample will do, as a link that keeps coming is soon in one.
    for (const { lease, links } of fresh) {
      if (!superseded.includes(lease))
        for (const link of links.slice(0, REMEMBERED_PER_REPORT)) this.#recent.remember(link);
    }
    return superseded;
  }

  /** Ends the leases of clients that have fallen silent, and returns their names. */
  expire(): Promise<string[]> {
    return this.#change(async (batch) => {
      const silent = (await batch.tables.clients()).filter(
        ({ isLocal, expiresAt }) => !isLocal && expiresAt < batch.tables.now,
      );
      for (const { id } of silent) await dropClient(batch, id, this.rules);
      return silent.map(({ id }) => id);
    });
  }

  isFinished(): Promise<boolean> {
    return this.#database.transaction(async (tables) => isFinished(await tables.counts(), this.rules));
  }

  #takeOverClients(): Promise<void> {
    return this.#change(async (batch) => {
      for (const client of await batch.tables.clients()) {
        if (client.isLocal) await dropClient(batch, client.id, this.rules);
        // The others could not renew while the coordinator was away, and may hold pages that they have yet to report.
        else if (!this.#options.isLocal) {
          await batch.tables.saveClient({
            ...client,
            expiresAt: Math.max(client.expiresAt, batch.tables.now + this.rules.leaseMs),
          });
        }
      }
    });
  }

  async #review(hasNewSeeds: boolean): Promise<void> {
    const { previous, config } = this.#options;
    if (!previous) return;
    const { done } = await this.#database.transaction((tables) => tables.counts());
    // A crawl that got nothing is run again because its cause was mended.
    const review = reviewOf(previous, config, { hasNewSeeds, retryFailed: this.#options.retryFailed || !done });
    if (!done) review.lifted.push('robots');
    for (let after: number | undefined = 0; after !== undefined && review.states.length > 0;) {
      const from: number = after;
      after = await this.#change(async (batch) => {
        const rows = await batch.tables.urlsAfter(from, review.states, ROWS_PER_TRANSACTION);
        for (const row of rows) reconsider(batch, row, review, this.rules);
        return rows.at(-1)?.id;
      });
    }
  }

  #addSeeds(seeds: readonly URL[]): Promise<void> {
    return this.#change(async (batch) => {
      const { tables } = batch;
      const hostIds = await tables.hostIds(seeds.map(hostOf));
      await tables.addSeeds(
        seeds.map(({ href }) => href),
        hostIds,
      );
      const known = await tables.findUrls(
        seeds.map((seed, i) => ({ hostId: hostIds[i]!, hash: hashOf(seed, this.rules.key) })),
      );
      for (const row of await tables.urlsById(known.flatMap((each) => each?.id ?? []))) {
        if (row.state === 'failed') batch.move(row, 'queued', { attempts: 0 });
      }
      await offer(
        batch,
        seeds.map(({ href }) => ({ url: href, kind: 'seed', depth: 0, hops: 0 })),
        this.rules,
      );
    });
  }

  async #change<T>(work: (batch: Batch) => Promise<T>): Promise<T> {
    const [result, news] = await this.#database.transaction(async (tables) => {
      const batch = new Batch(tables);
      const value = await work(batch);
      await batch.finish();
      return [value, batch.news] as const;
    });
    this.#options.onNews(news);
    return result;
  }
}

export function hasWork({ leases, refills, recalls }: Work): boolean {
  return leases.length + refills.length + recalls.length > 0;
}
