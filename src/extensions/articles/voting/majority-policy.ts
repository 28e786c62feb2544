import type { Config } from '../../../config/schema.ts';
import { ExtensionNote } from '../../../frontier/db/notes.ts';
import type { ClientRow, HostRow, UrlRow } from '../../../frontier/db/rows.ts';
import { WAIT_REASON } from '../../../frontier/records.ts';
import { isRevisitable, revisitNow } from '../../../frontier/recrawl/schedule.ts';
import type { ReportedOutcome, SchedulerHooks } from '../../../frontier/scheduler-hooks.ts';
import { dropClient } from '../../../frontier/scheduling/clients.ts';
import type { FrontierTransaction } from '../../../frontier/transaction.ts';
import type { Site } from '../../../protocol/messages/articles.ts';
import type { Link, Report } from '../../../protocol/messages/reports.ts';
import type { ClientRole } from '../../../protocol/messages/roles.ts';
import { formatDuration } from '../../../runtime/format.ts';
import { quorumFor } from '../article.ts';
import { missesAfter, noteMiss } from '../misses.ts';
import { templateHash } from '../sites/site-finder.ts';
import { sitePatterns } from '../sites/site-patterns.ts';
import { ACCOUNT_BACKOFFS, PendingVoterCache } from './pending-voters.ts';
import { ReplicaAssigner } from './replica-assigner.ts';
import { RECEIVED_VOTES } from './stored-votes.ts';
import { Tally, type VoteContext } from './tally.ts';
import { VOTE_STATE, VotePlanner } from './vote-state.ts';
import { describeShortage, VoterPool } from './voter-pool.ts';

/** The sitemaps that accounts say a host's robots.txt names, as pairs of account and URL. */
const REPORTED_SITEMAPS = new ExtensionNote<HostRow, [string, string][]>('sitemaps');

const MAX_SITEMAPS_PER_ACCOUNT = 50;
const VOTER_POOL_TTL_MS = 1000;
const TRUSTED_BACKOFF_MS = 60_000;

/**
 * The scheduler hooks for majority voting. A URL goes to one account after another, each under the host's lease, until
 * its vote is decided.
 */
export class MajorityPolicy implements SchedulerHooks {
  readonly withholdsLinks: boolean;
  readonly reasonToReject: SchedulerHooks['reasonToReject'];
  readonly #config: Config;
  readonly #planner: VotePlanner;
  readonly #pendingCache: PendingVoterCache;
  readonly #votingStart: { since?: number };
  #cachedPool: { voterPool: VoterPool; at: number; clients: number } | undefined;
  #hasRetriedMisses = false;
  #hasWarned = false;

  /** `votingStart` outlasts this object, which is replaced whenever the settings change. */
  constructor(config: Config, sites: readonly Site[], votingStart: { since?: number }) {
    const { articles, server } = config;
    this.withholdsLinks = articles.replicas > 1;
    this.reasonToReject = sitePatterns(sites);
    this.#config = config;
    this.#votingStart = votingStart;
    this.#planner = new VotePlanner(config, sites);
    // The timeout allows for each of the other replicas to hold the host for `server.turn_time` first.
    this.#pendingCache = new PendingVoterCache(1000 * (articles.absentTime + articles.replicas * server.turnTime));
  }

  async chooserFor(tx: FrontierTransaction, client: ClientRow, active: readonly ClientRow[]): Promise<ReplicaAssigner> {
    if (this.#cachedPool?.clients !== active.length) this.#cachedPool &&= { ...this.#cachedPool, at: -Infinity };
    const context = await this.#voteContext(tx);
    this.#cachedPool!.clients = active.length;
    // An image may fill a quarter of a call, and grows by a third in base 64.
    const imageSize = Math.floor(Math.min(this.#config.articles.imageSize, this.#config.server.rpcSize / 6));
    return new ReplicaAssigner(context, this.#pendingCache, client, active, imageSize);
  }

  async acceptReports(
    { tables }: FrontierTransaction,
    account: string,
    reports: readonly Report[],
    hosts: ReadonlyMap<number, HostRow>,
  ): Promise<Link[]> {
    const votes = reports.flatMap(({ lease, votes: all = [] }) =>
      all.map((vote) => ({ vote, host: hosts.get(lease)! })),
    );
    const rows = new Map((await tables.urls.byId(votes.map(({ vote }) => vote.id))).map((row) => [row.id, row]));
    for (const { vote, host } of votes) {
      const row = rows.get(vote.id);
      if (row?.state === 'leased' && row.hostId === host.id && VOTE_STATE.get(row)?.out?.turn === vote.turn)
        await tables.records.set(RECEIVED_VOTES, String(row.id), vote);
    }
    if (this.#config.articles.replicas === 1) return reports.flatMap(({ links }) => links);
    return reports.flatMap(({ lease, links }) => this.#agreedSitemaps(hosts.get(lease)!, account, links));
  }

  async resolveOutcomes(
    tx: FrontierTransaction,
    account: string,
    reports: readonly ReportedOutcome[],
  ): Promise<{ final: ReportedOutcome[]; links: Link[] }> {
    const final: ReportedOutcome[] = [];
    const links: Link[][] = [];
    for (const reported of reports) {
      const { row, host, outcome } = reported;
      if (outcome.state === 'queued' || row.kind === 'probe') final.push(reported);
      else if (outcome.fetchedAt === undefined || outcome.fetchedAt !== VOTE_STATE.get(row)?.lastFetchedAt) {
        const tally = new Tally(await this.#voteContext(tx), reported);
        const warnings = tx.events.warnings.length;
        const agreed = await tally.recordVote(account);
        if (agreed) final.push({ row, host, outcome: agreed });
        links.push(tally.links);
        this.#pendingCache.noteVote(account, host.id);
        // A warning may mean that an account was banned, so read the voters again.
        if (tx.events.warnings.length > warnings) this.#cachedPool!.at = -Infinity;
      }
    }
    return { final, links: links.flat() };
  }

  /**
   * Grants a long wait only if a majority reports it, or one account could park a site for a day. That account alone
   * waits, and others vote in its place.
   */
  limitBackoff(
    { tables, rules, events }: FrontierTransaction,
    account: string,
    host: HostRow,
    reportedMs: number,
  ): number {
    const { replicas } = this.#config.articles;
    const trustedMs = Math.max(TRUSTED_BACKOFF_MS, 2 * rules.delayMsFor(host.name));
    if (replicas === 1 || (reportedMs <= trustedMs && !ACCOUNT_BACKOFFS.get(host))) return reportedMs;
    const before = ACCOUNT_BACKOFFS.get(host) ?? [];
    const others = before.filter((backoff) => backoff.account !== account);
    const agreedMs = [reportedMs, ...others.map(({ ms }) => ms)].sort((a, b) => b - a)[quorumFor(replicas) - 1] ?? 0;
    const backoffMs = Math.min(reportedMs, Math.max(trustedMs, agreedMs));
    const isAlone = reportedMs > 1.1 * backoffMs;
    const own =
      reportedMs > trustedMs ? [{ account, ms: reportedMs, until: isAlone ? tables.now + reportedMs : 0 }] : [];
    ACCOUNT_BACKOFFS.set(host, others.length + own.length > 0 ? [...others, ...own] : undefined);
    this.#pendingCache.noteBackoffs(host);
    if (isAlone && others.length === before.length)
      events.warnings.push(
        `the account ${account} says that ${host.name} has asked it to wait ${formatDuration(reportedMs)}; the other replicas go on without it`,
      );
    return isAlone ? backoffMs : reportedMs;
  }

  retryFailed(tx: FrontierTransaction): Promise<void> {
    return this.#retryMisses(tx, true);
  }

  roleNeeded(row: UrlRow): ClientRole {
    return VOTE_STATE.get(row)?.crawler.winners ? 'scraper' : 'crawler';
  }

  async tick(tx: FrontierTransaction): Promise<void> {
    const { articles, server, limits } = this.#config;
    const { tables, events } = tx;
    const { voterPool } = (await this.#voteContext(tx)).selection;
    if (!this.#hasRetriedMisses) await this.#retryMisses(tx, false);
    this.#hasRetriedMisses = true;

    const shortage =
      tx.readCounter('queued') > 0 && voterPool.count('crawler') + voterPool.count('scraper') > 0
        ? describeShortage((role) => voterPool.count(role), articles.replicas)
        : undefined;
    if (shortage && !this.#hasWarned) events.warnings.push(shortage);
    this.#hasWarned = Boolean(shortage);
    if (shortage !== (await tables.records.get(WAIT_REASON)))
      await (shortage ? tables.records.set(WAIT_REASON, '', shortage) : tables.records.delete(WAIT_REASON, ''));

    // Evict a client that keeps a recalled host, or it would keep the other replicas from that host for ever.
    const overdueAt = tables.now - 1000 * (server.turnTime + limits.totalTime + 10 * server.leaseTime);
    const [oldest] = await tables.hosts.where('lease IS NOT NULL ORDER BY lease LIMIT 1');
    if (articles.replicas > 1 && oldest?.recalled && oldest.leasedAt < overdueAt)
      await dropClient(tx, oldest.client!, true);
  }

  async #voteContext(tx: FrontierTransaction): Promise<VoteContext> {
    const { now } = tx.tables;
    const settings = this.#config.articles;
    if (!this.#cachedPool || Math.abs(now - this.#cachedPool.at) >= VOTER_POOL_TTL_MS) {
      const voterPool = await VoterPool.read(tx.tables, settings, (this.#votingStart.since ??= now));
      if (voterPool.signature !== this.#cachedPool?.voterPool.signature) this.#pendingCache.forgetAll();
      this.#cachedPool = { voterPool, at: now, clients: this.#cachedPool?.clients ?? 0 };
    }
    this.#pendingCache.now = now;
    return {
      tx,
      planner: this.#planner,
      settings,
      selection: {
        voterPool: this.#cachedPool.voterPool,
        now,
        excluded: (account, hostId) =>
          this.#pendingCache.hasTimedOut(account, hostId) || this.#pendingCache.isBackingOff(account, hostId),
      },
    };
  }

  /**
   * Returns the sitemaps that a majority has now reported. They come from robots.txt, which is not a page and has no
   * vote.
   */
  #agreedSitemaps(host: HostRow, account: string, links: readonly Link[]): Link[] {
    return links
      .filter(({ url, kind }) => {
        const named = REPORTED_SITEMAPS.get(host) ?? [];
        const own = named.filter(([name]) => name === account);
        if (
          kind !== 'sitemap' ||
          url.length > 500 ||
          own.length >= MAX_SITEMAPS_PER_ACCOUNT ||
          own.some(([, href]) => href === url)
        )
          return false;
        REPORTED_SITEMAPS.set(host, [...named, [account, url]]);
        return named.filter(([, href]) => href === url).length + 1 >= quorumFor(this.#config.articles.replicas);
      })
      .map(({ url }) => ({ url, kind: 'sitemap', depth: 1, hops: 0 }));
  }

  /** Queues missed articles again: all of them, or those whose site file has changed since. */
  async #retryMisses(tx: FrontierTransaction, isAll: boolean): Promise<void> {
    await tx.flushUrls();
    for (
      let misses = await missesAfter(tx.tables, 0);
      misses.length > 0;
      misses = await missesAfter(tx.tables, misses.at(-1)!.urlId)
    ) {
      const outdated = misses.filter(
        ({ url, edition }) => isAll || edition !== templateHash(this.#planner.findSite(new URL(url))),
      );
      for (const row of (await tx.tables.urls.byId(outdated.map(({ urlId }) => urlId))).filter(isRevisitable)) {
        revisitNow(tx, row);
        await noteMiss(tx.tables, row, '', undefined);
      }
    }
  }
}
