import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Choices, configOf } from '../config/load.ts';
import { ERROR_CODES, RpcError } from '../protocol/api.ts';
import type { Site } from '../protocol/duties.ts';
import type { JobRequest, Report } from '../protocol/messages.ts';
import { RecentLinks } from '../web/recent-links.ts';
import { Batch, type News } from './batch.ts';
import { addSeeds } from './intake.ts';
import { assign, type Assignment, isFinished, type Work } from './leasing.ts';
import { type Plan, readPlan } from './plan.ts';
import { type CrawlRecord, readRecord, readRecords, saveRecord } from './records.ts';
import { hasPages } from './reading.ts';
import { applyReports } from './reports.ts';
import { checkResumable, reconsider, type Review, reviewOf } from './review.ts';
import { type Sender, clientIdOf, dropClient, newClient, noteClient, rolesOf } from './roster.ts';
import { type Extras, rulesOf } from './rules.ts';
import { hasRequests } from './steering.ts';
import { type Change, inBatches, signatureOf, surveyIfDue } from './survey.ts';
import type { Database } from './tables.ts';

export interface FrontierOptions extends Extras {
  /** The crawl's settings from now on. */
  choices: Choices;
  seeds: readonly URL[];
  /** Undefined keeps those of the last run. */
  sites?: Site[];
  retryFailed: boolean;
  /** Revisit every page once, unless an earlier such round is still under way. */
  recrawl?: boolean;
  /** The filters of plug-ins may differ from those of the last run. */
  hasNewFilters?: boolean;
  /** The only client runs in this process. */
  isLocal: boolean;
  onNews(news: News): void;
}

/** One of the looks for work that a `getJob` takes while it waits. */
export interface Look {
  /** It starts the call, and so registers the client or renews its leases. */
  isFirst: boolean;
  /** The call will answer with what this look finds, even if that is nothing. */
  isLast: boolean;
}

const ROWS_PER_TRANSACTION = 10_000;
const REMEMBERED_PER_REPORT = 200;
const NO_WORK: Work = { leases: [], refills: [], recalls: [] };

/** URL and host state, and the scheduling over it. Each method is one transaction. */
export class Frontier {
  plan: Plan;
  readonly #database: Database;
  readonly #options: FrontierOptions;
  readonly #recent = new RecentLinks();

  private constructor(database: Database, options: FrontierOptions, plan: Plan) {
    this.#database = database;
    this.#options = options;
    this.plan = plan;
  }

  /** Starts a crawl, or continues the one in the database under the given settings. */
  static async open(database: Database, options: FrontierOptions): Promise<Frontier> {
    const { choices, seeds, isLocal } = options;
    const config = configOf(choices);
    const [earlier, { revision = 0 }] = await database.read(
      async (tables) => [await readRecord(tables, 'crawl'), await tables.counts()] as const,
    );
    if (earlier) checkResumable(configOf(earlier.choices), config);
    const rules = rulesOf(config, seeds, earlier, options);
    const frontier = new Frontier(database, options, { revision, config, seeds, rules });
    const stores = [...new Set([...(isLocal ? [] : [config.server.store]), ...(earlier?.stores ?? [])])];

    const hasNewSeeds = await frontier.#addSeeds(seeds);
    await frontier.#publish(
      { choices, reviewed: earlier?.reviewed ?? choices, stores, sites: options.sites ?? earlier?.sites },
      !earlier,
    );
    await frontier.takeOverClients();
    if (earlier) await frontier.#resume(earlier.reviewed, hasNewSeeds);
    await frontier.follow();
    await frontier.#change(async (batch) => batch.rules.referee?.upkeep(batch));
    return frontier;
  }

  /** With `isAnswer`, the call must return this. It is kept, so that a repeat at any coordinator gets the same. */
  assign(sender: Sender, request: JobRequest, { isFirst, isLast }: Look): Promise<Assignment & { isAnswer: boolean }> {
    const { number, untilDone } = request;
    const id = clientIdOf(sender.account, request.client);
    return this.#change(async (batch) => {
      const { tables } = batch;
      const clients = await tables.clients();
      let client = clients.find((each) => each.id === id);
      if (!client && (!isFirst || (number ?? 1) > 1))
        throw new RpcError(ERROR_CODES.clientExpired, `${id} has lost its leases`);
      if (!client) clients.push((client = await newClient(batch, sender, request, this.#options.isLocal)));
      // A plain crawl has no work for a scraper.
      const hasWork = batch.rules.referee || rolesOf(client.notes).includes('crawler');
      const maxHosts = hasWork && !client.notes.isDraining ? request.maxHosts : 0;
      if (isFirst)
        await tables.saveClient(
          Object.assign(client, {
            notes: await noteClient(batch, client, request),
            maxHosts,
            seenAt: tables.now,
            expiresAt: tables.now + batch.rules.leaseMs,
          }),
        );

      // A reply can be lost only on a network. A call that its client has given up on must be given nothing new.
      const mayRepeat = number !== undefined && !client.isLocal;
      const last = mayRepeat ? await readRecord(tables, 'job', id) : undefined;
      if (last && last.number >= number!) {
        return {
          ...(last.number === number ? (last.work as Work) : NO_WORK),
          finished: false,
          wantsHosts: false,
          isAnswer: true,
        };
      }
      const assignment = await assign(batch, client, clients);
      const { leases, refills, recalls, finished } = assignment;
      const isAnswer = isLast || leases.length + refills.length + recalls.length > 0 || (finished && untilDone);
      if (mayRepeat && isAnswer) await saveRecord(tables, 'job', id, { number, work: { leases, refills, recalls } });
      return { ...assignment, isAnswer };
    });
  }

  /** Returns the leases that the client does not hold. */
  async report(client: string, reports: readonly Report[], isLast = false): Promise<number[]> {
    // Under a referee, a link that was heard has not always been admitted.
    const remembers = this.plan.config.articles.replicas === 1;
    const fresh = reports.map((report) => ({
      ...report,
      links: this.#recent.sift(report.links),
    }));
    const superseded = await this.#change(async (batch) => {
      const ignored = await applyReports(batch, client, fresh);
      if (isLast) await dropClient(batch, client);
      return ignored;
    });
    // Only what is committed may be remembered. A sample will do, as a link that keeps coming is soon in one.
    for (const { lease, links } of fresh) {
      if (remembers && !superseded.includes(lease))
        for (const link of links.slice(0, REMEMBERED_PER_REPORT)) this.#recent.remember(link);
    }
    return superseded;
  }

  /** Ends the leases of clients that have fallen silent or whose account is revoked. */
  expire(): Promise<{ id: string; isRevoked: boolean }[]> {
    return this.#change(async (batch) => {
      const { tables } = batch;
      await batch.rules.referee?.upkeep(batch);
      const revoked = new Set(
        (await readRecords(tables, 'account')).flatMap(({ name, revokedAt }) => (revokedAt ? name : [])),
      );
      const gone = (await tables.clients()).filter(
        ({ account, isLocal, expiresAt }) => revoked.has(account) || (!isLocal && expiresAt < tables.now),
      );
      for (const { id } of gone) await dropClient(batch, id, true);
      return gone.map(({ id, account }) => ({ id, isRevoked: revoked.has(account) }));
    });
  }

  /** Brings the priorities up to date, if they need it. `mayResume` takes over a survey that was left unfinished. */
  survey(mayResume: boolean): Promise<void> {
    return surveyIfDue(this.#change.bind(this), mayResume);
  }

  /** Carries out the steering that waits. The crawl goes on meanwhile, and after a crash it is simply done again. */
  async follow(): Promise<void> {
    const [requests, record] = await this.#database.read(async (tables) =>
      hasRequests(await tables.counts())
        ? ([await readRecords(tables, 'request'), await readRecord(tables, 'crawl')] as const)
        : [],
    );
    if (!requests || !record) return;
    const seeds = requests.flatMap((request) => request.seeds).map((href) => new URL(href));
    await this.#addSeeds(seeds);
    // The scope follows the seeds.
    if (seeds.length > 0) await this.#change(async (batch) => batch.count('revision', 1));
    const review = reviewOf(configOf(record.reviewed), configOf(record.choices), {
      hasNewSeeds: seeds.length > 0,
      hasNewRules: requests.some(({ hasNewRules }) => hasNewRules),
      retryFailed: requests.some(({ retryFailed }) => retryFailed),
      recrawl: false,
    });
    await this.#review(review, record.choices, async (batch) => {
      for (const { number } of requests) {
        await saveRecord(batch.tables, 'request', String(number), undefined);
        batch.count('followed', Math.max(0, number - batch.counted('followed')));
      }
      batch.news.forAll = true;
    });
  }

  isFinished(): Promise<boolean> {
    return this.#database.read(async (tables) => isFinished(await tables.counts(), this.plan.rules));
  }

  /** For when the coordinator or its database has been away. */
  takeOverClients(): Promise<void> {
    const { isLocal } = this.#options;
    return this.#change(async (batch) => {
      for (const client of await batch.tables.clients()) {
        if (client.isLocal) await dropClient(batch, client.id);
        // The others could not renew meanwhile, and may hold pages that they have yet to report.
        else if (!isLocal)
          await batch.tables.saveClient({
            ...client,
            expiresAt: Math.max(client.expiresAt, batch.tables.now + batch.rules.leaseMs),
          });
      }
    });
  }

  /**
   * Extends the leases after this process has stalled, as its clients could not renew them meanwhile. A client that has
   * not called since the last extension gets no other, so a coordinator that stalls often still expires the dead.
   */
  extendLeases(): Promise<void> {
    return this.#change(async ({ tables, rules }) => {
      for (const client of (await tables.clients()).filter(({ notes }) => !notes.isExtended)) {
        const expiresAt = Math.max(client.expiresAt, tables.now + rules.leaseMs);
        await tables.saveClient({ ...client, expiresAt, notes: { ...client.notes, isExtended: true } });
      }
    });
  }

  #publish(record: CrawlRecord, isFirst: boolean): Promise<void> {
    return this.#change(async (batch) => {
      await saveRecord(batch.tables, 'crawl', '', { ...(await readRecord(batch.tables, 'crawl')), ...record });
      batch.count('revision', 1);
      if (isFirst)
        await saveRecord(batch.tables, 'survey', '', { signature: signatureOf(batch), visits: 0, isDone: true });
    });
  }

  /** True if any is new. */
  async #addSeeds(seeds: readonly URL[]): Promise<boolean> {
    let added = 0;
    for (let i = 0; i < seeds.length; i += ROWS_PER_TRANSACTION) {
      added += await this.#change((batch) => addSeeds(batch, seeds.slice(i, i + ROWS_PER_TRANSACTION)));
    }
    return added > 0;
  }

  async #resume(reviewed: Choices, hasNewSeeds: boolean): Promise<void> {
    const { choices, hasNewFilters = false } = this.#options;
    const counts = await this.#database.read((tables) => tables.counts());
    const { due, marking = 0 } = counts;
    const done = hasPages(counts);
    // A crawl that got nothing is run again because its cause was mended.
    const retryFailed = this.#options.retryFailed || !done;
    const recrawl = marking > 0 || (Boolean(this.#options.recrawl) && (!due || configOf(reviewed).recrawl.continuous));
    const review = reviewOf(configOf(reviewed), this.plan.config, {
      hasNewSeeds,
      hasNewRules: hasNewFilters,
      retryFailed,
      recrawl,
    });
    if (!done) review.lifted.push('robots');
    // Were this cut short, the pages that are due would pass for a whole round.
    if (recrawl) await this.#change(async (batch) => batch.count('marking', 1));
    await this.#review(review, choices, async (batch) => batch.count('marking', -batch.counted('marking')));
  }

  /** Judges the URLs again, and then notes by which `choices`, in one transaction with `finish`. */
  async #review(review: Review, choices: Choices, finish: (batch: Batch) => Promise<void>): Promise<void> {
    const step: Change = async (work) => (await nextTurn(), this.#change(work));
    await inBatches(step, async (batch, after) => {
      const rows =
        review.states.length > 0 ? await batch.tables.urlsAfter(after, review.states, ROWS_PER_TRANSACTION) : [];
      for (const row of rows) reconsider(batch, row, review);
      return rows.at(-1)?.id;
    });
    await this.#change(async (batch) => {
      if (review.retryFailed) await batch.rules.referee?.retry(batch);
      await finish(batch);
      await saveRecord(batch.tables, 'crawl', '', { ...(await readRecord(batch.tables, 'crawl'))!, reviewed: choices });
    });
  }

  async #change<T>(work: (batch: Batch) => Promise<T>): Promise<T> {
    const [result, news] = await this.#database.transaction(async (tables) => {
      const counts = await tables.counts();
      const { revision = 0 } = counts;
      if (revision !== this.plan.revision) this.plan = await readPlan(tables, revision, this.#options);
      const batch = new Batch(tables, counts, this.plan.rules);
      const value = await work(batch);
      await batch.finish();
      return [value, batch.news] as const;
    });
    this.#options.onNews(news);
    return result;
  }
}
