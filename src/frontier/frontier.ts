import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { type ConfigOverrides, resolveConfig } from '../config/load.ts';
import type { JobRequest } from '../protocol/messages/jobs.ts';
import type { Report } from '../protocol/messages/reports.ts';
import { batchesOf, mapLazily } from '../runtime/iterables.ts';
import { RecentLinks } from '../web/url/recent-links.ts';
import { followClock } from './clock.ts';
import { type ConfigSnapshot, readConfigSnapshot } from './config-snapshot.ts';
import { hasPendingChanges } from './control/changes.ts';
import {
  checkResumable,
  ONLY_THE_RULES,
  planRefilter,
  type RefilterPlan,
  type RefilterTriggers,
  refilterUrl,
} from './control/refilter.ts';
import { CrawlSites } from './crawl-sites.ts';
import type { Database, Tables } from './db/database.ts';
import { NeedsExclusive } from './db/sql.ts';
import { keepEarlierRules } from './kept-rules.ts';
import { importCookies } from './logins/cookies.ts';
import { withNewSites } from './logins/sites.ts';
import { hasPages } from './queries/status.ts';
import { inBatches, reprioritizeIfDue, type RunTransaction, strategySignature } from './ranking/reprioritize.ts';
import {
  CRAWL,
  type CrawlRecord,
  type ExtensionFields,
  type LoginSites,
  PENDING_CHANGES,
  REPRIORITIZATION,
  WAIT_REASON,
} from './records.ts';
import { applyDeferred, applyReports, prepareLinks } from './reports/apply.ts';
import { type RestoredResponse, restoreResponse } from './reports/restore.ts';
import { clearTraps } from './reports/traps.ts';
import { buildRules, type RuleExtras, type Rules } from './rules.ts';
import type { Candidates } from './scheduling/candidates.ts';
import { type Barred, dropClient, makeClientId, readBarredAccounts, type Sender } from './scheduling/clients.ts';
import { addSeeds } from './scheduling/enqueue.ts';
import { findWork, type FoundWork, type PollStep } from './scheduling/find-work.ts';
import { isFinished } from './scheduling/leases.ts';
import { type FrontierEvents, FrontierTransaction } from './transaction.ts';

export interface FrontierOptions extends RuleExtras {
  /** The crawl's settings from now on. */
  overrides: ConfigOverrides;
  /** It is read more than once. */
  seeds: Iterable<URL>;
  /** The user gave the seeds and settings of this run anew, so the crawl's other sites keep their rules. */
  isNewRun?: boolean;
  /** They replace the same fields of the last run. */
  extensionFields?: ExtensionFields;
  retryFailed: boolean;
  /** Revisit every page once, unless an earlier such round is still under way. */
  recrawl?: boolean;
  /** The filters of plug-ins may differ from those of the last run. */
  hasNewFilters?: boolean;
  /** The only client runs in this process. */
  isLocal: boolean;
  onEvents(events: FrontierEvents): void;
}

const ROWS_PER_TRANSACTION = 10_000;

/**
 * The crawl's URLs and hosts, and the scheduling over them. `assign` hands out work, and `report` takes the results.
 * Each is one transaction.
 */
export class Frontier {
  snapshot: ConfigSnapshot;
  readonly #database: Database;
  readonly #options: FrontierOptions;
  readonly #recent = new RecentLinks();

  private constructor(database: Database, options: FrontierOptions, snapshot: ConfigSnapshot) {
    this.#database = database;
    this.#options = options;
    this.snapshot = snapshot;
  }

  /** Starts a crawl, or continues the one in the database under the given settings. */
  static async open(database: Database, options: FrontierOptions): Promise<Frontier> {
    const { overrides, seeds, isLocal } = options;
    const config = resolveConfig(overrides);
    const earlier = await database.read((tables) => tables.records.get(CRAWL));
    const { revision = 0 } = await database.read((tables) => tables.counters.read());
    if (earlier) checkResumable(resolveConfig(earlier.choices), config);
    const given = options.logins?.cookies ?? [];
    const isResumed = seeds[Symbol.iterator]().next().done;
    const formSeeds = isResumed && config.login.url ? await database.read((tables) => tables.urls.seeds()) : [];
    const logins = withNewSites(earlier?.logins, config, given, isResumed ? asUrls(formSeeds) : seeds);
    const rules = buildRules(config, new CrawlSites(config.crawl.scope), earlier, options);
    const frontier = new Frontier(database, { ...options, seeds: [] }, { revision, config, seedCount: 0, rules });
    const stores = [
      ...new Set([
        ...(isLocal && !config.server.store.startsWith('s3:') ? [] : [config.server.store]),
        ...(earlier?.stores ?? []),
      ]),
    ];

    const run = { overrides, seeds, hasNewFilters: Boolean(options.hasNewFilters) };
    const hasNewSiteRules =
      earlier && options.isNewRun && (await frontier.#transact((tx) => keepEarlierRules(tx, earlier, run)));
    const hasNewFields = Object.entries(options.extensionFields ?? {}).some(
      ([name, value]) =>
        JSON.stringify(value) !== JSON.stringify((earlier as ExtensionFields | undefined)?.[name] ?? []),
    );
    const hasNewSeeds = await frontier.#addSeeds(seeds);
    await frontier.#saveCrawlRecord(
      { ...options.extensionFields, choices: overrides, reviewed: earlier?.reviewed ?? overrides, stores, logins },
      !earlier,
    );
    await frontier.#transact((tx) => importCookies(tx, given, config));
    await frontier.takeOverClients();
    if (earlier)
      await frontier.#resume(
        earlier,
        { hasNewSeeds, hasNewRules: run.hasNewFilters || hasNewFields || Boolean(hasNewSiteRules) },
        logins,
      );
    await frontier.applyPendingChanges();
    await frontier.#transact(async (tx) => {
      await tx.tables.records.delete(WAIT_REASON, '');
      await tx.rules.hooks?.tick(tx);
    });
    return frontier;
  }

  /** Finds work for a client. */
  findWork(sender: Sender, request: JobRequest, step: PollStep): Promise<FoundWork> {
    // Jobs take turns at a page budget, which keeps it exact.
    const { maxPages } = this.snapshot.rules;
    const locks = [makeClientId(sender.account, request.client), ...(maxPages < Infinity ? ['page budget'] : [])];
    return this.#transact(async (tx) => {
      if (tx.rules.maxPages !== maxPages) tx.tables.requireExclusive();
      return findWork(tx, sender, request, { ...step, isLocal: this.#options.isLocal });
    }, locks);
  }

  /**
   * Records a client's links and outcomes, and with `isLeaving` ends all its leases. Returns the reported leases that it
   * does not hold.
   */
  async report(client: string, reports: readonly Report[], isLeaving = false): Promise<number[]> {
    const remembers = !this.snapshot.rules.hooks?.withholdsLinks;
    const fresh = reports.map((report) => ({
      ...report,
      links: this.#recent.withoutCovered(report.links),
    }));
    let prepared: { candidates?: Candidates; scope: string } | undefined;
    const scopeOf = ({ sites }: Rules): string => `${sites.version} ${sites.movedSeeds}`;
    const prepare = (): void => {
      const { rules } = this.snapshot;
      prepared = { candidates: prepareLinks(fresh, rules), scope: scopeOf(rules) };
    };
    const apply = async (tx: FrontierTransaction): Promise<number[]> => {
      // They are good for one try, and for the scope that they were judged by.
      const candidates = prepared?.scope === scopeOf(tx.rules) ? prepared.candidates : undefined;
      prepared = undefined;
      const ignored = await applyReports(tx, client, fresh, candidates);
      if (isLeaving) await dropClient(tx, client);
      return ignored;
    };
    const superseded = await this.#transact(apply, isLeaving ? undefined : [client], prepare);
    // Cache links as seen only once they are committed.
    for (const { lease, links } of fresh) {
      if (remembers && !superseded.includes(lease)) for (const link of links) this.#recent.remember(link);
    }
    return superseded;
  }

  /** Records the responses of one archive that the index lacks. */
  restore(responses: readonly RestoredResponse[]): Promise<void> {
    return this.#transact(async (tx) => {
      for (const response of responses) await restoreResponse(tx, response);
    });
  }

  /** Ends the leases of clients that have fallen silent or whose account is revoked. */
  expire(): Promise<{ id: string; barred: Barred | undefined }[]> {
    return this.#transact(async (tx) => {
      const { tables } = tx;
      await tx.rules.hooks?.tick(tx);
      const barred = await readBarredAccounts(tables);
      const gone = (await tables.clients.all()).filter(
        ({ account, isLocal, expiresAt }) => barred.has(account) || (!isLocal && expiresAt < tables.now),
      );
      for (const { id } of gone) await dropClient(tx, id, true);
      return gone.map(({ id, account }) => ({ id, barred: barred.get(account) }));
    }, []);
  }

  /** Recomputes the priorities if that is due. `mayResume` takes over a run that was left unfinished. */
  reprioritize(mayResume: boolean): Promise<void> {
    return reprioritizeIfDue(this.#transact.bind(this), mayResume);
  }

  /**
   * Applies pending control changes to the known URLs. The crawl goes on meanwhile, and after a crash it is simply done
   * again.
   */
  async applyPendingChanges(): Promise<void> {
    const pending = await this.#database.read(async (tables) => {
      if (!hasPendingChanges(await tables.counters.read())) return undefined;
      return { changes: await tables.records.all(PENDING_CHANGES), record: (await tables.records.get(CRAWL))! };
    });
    if (!pending) return;
    const { changes, record } = pending;
    const seeds = changes.flatMap((change) => change.seeds);
    await this.#addSeeds(asUrls(seeds));
    // Have the other coordinators read the new scope.
    if (seeds.length > 0) await this.#transact(async (tx) => tx.addToCounter('revision', 1));
    const plan = planRefilter(resolveConfig(record.reviewed), resolveConfig(record.choices), {
      hasNewSeeds: seeds.length > 0,
      hasNewRules: changes.some(({ hasNewRules }) => hasNewRules),
      retryFailed: changes.some(({ retryFailed }) => retryFailed),
      recrawl: false,
    });
    await this.#refilter(plan, record.choices, async (tx) => {
      for (const { number } of changes) {
        await tx.tables.records.delete(PENDING_CHANGES, String(number));
        tx.addToCounter('followed', Math.max(0, number - tx.readCounter('followed')));
      }
      tx.events.hasWorkForAll = true;
    });
  }

  /** Queues the URLs that were skipped as out of scope before a seed was known to have moved there. */
  async reviewMovedSeeds(): Promise<void> {
    const { unreviewedMoves = 0 } = await this.#database.read((tables) => tables.counters.read());
    if (unreviewedMoves === 0) return;
    await inBatches(this.#step, async (tx, after) => {
      const rows = await tx.tables.urls.after(after, ['skipped'], ROWS_PER_TRANSACTION);
      for (const row of rows) if (row.reason === 'out-of-scope') refilterUrl(tx, row, ONLY_THE_RULES);
      return rows.at(-1)?.id;
    });
    await this.#transact(async (tx) => {
      tx.addToCounter('unreviewedMoves', -Math.min(unreviewedMoves, tx.readCounter('unreviewedMoves')));
      tx.events.hasWorkForAll = true;
    });
  }

  /** Goes once through the inbox, and does the work of the hosts that are not in use. */
  emptyInbox(): Promise<void> {
    return inBatches((work) => this.#transact(work, ['inbox']), applyDeferred);
  }

  isFinished(): Promise<boolean> {
    return this.#database.read(async (tables) => isFinished(await tables.counters.read(), this.snapshot.rules));
  }

  /**
   * Restarts the lease time of remote clients, and drops those of an earlier `dcrawl crawl`. It runs after the
   * coordinator or its database was down.
   */
  takeOverClients(): Promise<void> {
    const { isLocal } = this.#options;
    return this.#transact(async (tx) => {
      for (const client of await tx.tables.clients.all()) {
        if (client.isLocal) await dropClient(tx, client.id);
        // The others could not renew meanwhile, and may hold pages that they have yet to report.
        else if (!isLocal)
          await tx.tables.clients.save({
            ...client,
            expiresAt: Math.max(client.expiresAt, tx.tables.now + tx.rules.leaseMs),
          });
      }
    });
  }

  /**
   * Extends the leases after this process has stalled, as its clients could not renew them meanwhile. A client that has
   * not called since the last extension gets no other, so a coordinator that stalls often still expires the dead.
   */
  extendLeases(): Promise<void> {
    return this.#transact(async ({ tables, rules }) => {
      for (const client of (await tables.clients.all()).filter(({ notes }) => !notes.isExtended)) {
        const expiresAt = Math.max(client.expiresAt, tables.now + rules.leaseMs);
        await tables.clients.save({ ...client, expiresAt, notes: { ...client.notes, isExtended: true } });
      }
    });
  }

  #saveCrawlRecord(record: CrawlRecord, isFirst: boolean): Promise<void> {
    return this.#transact(async (tx) => {
      await tx.tables.records.set(CRAWL, '', { ...(await tx.tables.records.get(CRAWL)), ...record });
      tx.addToCounter('revision', 1);
      if (isFirst)
        await tx.tables.records.set(REPRIORITIZATION, '', {
          signature: strategySignature(tx),
          visits: 0,
          isDone: true,
          focus: resolveConfig(record.choices).strategy.focus ?? undefined,
        });
    });
  }

  /** Adds seeds in batches. Returns true if any is new. */
  async #addSeeds(seeds: Iterable<URL>): Promise<boolean> {
    let hasNew = false;
    for (const batch of batchesOf(seeds, ROWS_PER_TRANSACTION)) {
      const { added, sites, version } = await this.#step(async (tx) => ({
        version: tx.readCounter('seedChanges'),
        sites: tx.rules.sites,
        added: await addSeeds(tx, batch),
      }));
      hasNew ||= added.length > 0;
      // Keep the scope up to date, so that all seeds need not be read again.
      if (added.length === 0 || sites.version !== version) continue;
      for (const href of added) sites.addSeed(new URL(href));
      sites.version++;
    }
    return hasNew;
  }

  async #resume(
    { reviewed, logins: known }: CrawlRecord,
    { hasNewSeeds, hasNewRules }: Pick<RefilterTriggers, 'hasNewSeeds' | 'hasNewRules'>,
    logins: LoginSites,
  ): Promise<void> {
    const hasNewLogin =
      known !== undefined && logins.all.length + logins.byForm.length > known.all.length + known.byForm.length;
    const { overrides } = this.#options;
    const counts = await this.#database.read((tables) => tables.counters.read());
    const { due, marking = 0 } = counts;
    const done = hasPages(counts);
    // A crawl that has stored nothing retries its failures unasked, as the user has probably mended their cause.
    const retryFailed = this.#options.retryFailed || !done;
    const recrawl =
      marking > 0 || (Boolean(this.#options.recrawl) && (!due || resolveConfig(reviewed).recrawl.continuous));
    const plan = planRefilter(resolveConfig(reviewed), this.snapshot.config, {
      hasNewSeeds,
      hasNewRules: hasNewRules || !known,
      hasNewLogin,
      hasLoginFailures: Boolean(counts['failed:login-lost'] || counts['failed:login-required']),
      retryFailed,
      recrawl,
    });
    if (!done) plan.lifted.push('robots');
    if (hasNewLogin && (counts.versions ?? 0) > 1 && !recrawl)
      await this.#transact(async ({ events }) =>
        events.warnings.push('pages that were stored without the new login are fetched again only with --recrawl'),
      );
    // Set a flag, so that a crash while marking pages as due restarts the marking.
    if (recrawl) await this.#transact(async (tx) => tx.addToCounter('marking', 1));
    await this.#refilter(plan, overrides, async (tx) => tx.addToCounter('marking', -tx.readCounter('marking')));
  }

  /**
   * Applies the current rules to the known URLs, in batches. It then records the settings that it used, in one
   * transaction with `finish`.
   */
  async #refilter(
    plan: RefilterPlan,
    overrides: ConfigOverrides,
    finish: (tx: FrontierTransaction) => Promise<void>,
  ): Promise<void> {
    if (plan.hasNewTrapLimit) await this.#transact(clearTraps);
    await inBatches(this.#step, async (tx, after) => {
      const rows = plan.states.length > 0 ? await tx.tables.urls.after(after, plan.states, ROWS_PER_TRANSACTION) : [];
      for (const row of rows) refilterUrl(tx, row, plan);
      return rows.at(-1)?.id;
    });
    await this.#transact(async (tx) => {
      if (plan.retryFailed) await tx.rules.hooks?.retryFailed(tx);
      await finish(tx);
      await tx.tables.records.set(CRAWL, '', { ...(await tx.tables.records.get(CRAWL))!, reviewed: overrides });
    });
  }

  /** Runs one transaction of many, and lets other calls in before it. */
  readonly #step: RunTransaction = async (work) => {
    await yieldToEventLoop();
    return this.#transact(work);
  };

  /** With `locks` it runs beside other writers if it can, and else runs again alone. So `work` must be safe to repeat. */
  async #transact<T>(
    work: (tx: FrontierTransaction) => Promise<T>,
    locks?: readonly string[],
    prepare?: () => void,
  ): Promise<T> {
    const run = async (tables: Tables): Promise<{ result: T; events: FrontierEvents }> => {
      const counts = await tables.counters.read();
      const { revision = 0, movedSeeds = 0 } = counts;
      if (revision !== this.snapshot.revision)
        this.snapshot = await readConfigSnapshot(tables, this.snapshot, this.#options);
      await this.snapshot.rules.sites.readMovedSeeds(tables, movedSeeds);
      if (!this.snapshot.rules.allowsParallelWrites) tables.requireExclusive();
      const tx = new FrontierTransaction(tables, counts, this.snapshot.rules);
      await followClock(tx);
      const value = await work(tx);
      await tx.finish();
      return { result: value, events: tx.events };
    };
    const alone = (): ReturnType<typeof run> => this.#database.transaction(run);
    const { result, events } = await (locks && this.snapshot.rules.allowsParallelWrites
      ? this.#database
          .parallel(locks, run, prepare)
          .catch((error: unknown) => (error instanceof NeedsExclusive ? alone() : Promise.reject(error)))
      : alone());
    this.#options.onEvents(events);
    return result;
  }
}

function asUrls(hrefs: readonly string[]): Iterable<URL> {
  return mapLazily(hrefs, (href) => new URL(href));
}
