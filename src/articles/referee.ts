import { formatDuration } from '../config/log.ts';
import type { Config } from '../config/schema.ts';
import type { Batch } from '../frontier/batch.ts';
import { saveRecord } from '../frontier/records.ts';
import type { Claim, Referee } from '../frontier/referee.ts';
import { isRevisitable, revisitNow } from '../frontier/revisits.ts';
import { dropClient } from '../frontier/roster.ts';
import type { ClientRow, HostRow, UrlRow } from '../frontier/tables.ts';
import type { Role, Site } from '../protocol/duties.ts';
import type { Link, Report } from '../protocol/messages.ts';
import { quorumOf } from './article.ts';
import { Clerk } from './ballot.ts';
import { Dockets, type Rest } from './dockets.ts';
import { type Court, Hearing } from './hearing.ts';
import { Jurors, shortageOf } from './jurors.ts';
import { Seat } from './seat.ts';
import { missesAfter, noteMiss } from './shelf.ts';
import { editionOf } from './sites.ts';

declare module '../frontier/notes.ts' {
  interface HostNotes {
    /** The sitemaps that accounts say its robots.txt names, as pairs of account and URL. */
    sitemaps?: [string, string][];
    /** The long rests that accounts say it has asked of them. */
    rests?: Rest[];
  }
}

const MAX_SITEMAPS_PER_ACCOUNT = 50;
const ROSTER_MS = 1000;
const TRUSTED_REST_MS = 60_000;

/** Majority rule. A URL goes to one account after another, each under the host's lease, until its ballot closes. */
export class MajorityReferee implements Referee {
  readonly #config: Config;
  readonly #clerk: Clerk;
  readonly #dockets: Dockets;
  readonly #lifetime: { since?: number };
  #roster: { jurors: Jurors; at: number; clients: number } | undefined;
  #hasReviewedMisses = false;
  #hasWarned = false;

  /** `lifetime` is shared by the referees that follow each other in one process, as the settings change. */
  constructor(config: Config, sites: readonly Site[], lifetime: { since?: number }) {
    const { articles, server } = config;
    this.#config = config;
    this.#lifetime = lifetime;
    this.#clerk = new Clerk(config, sites);
    // Each of the others may hold the host for a whole turn first.
    this.#dockets = new Dockets(1000 * (articles.absentTime + articles.replicas * server.turnTime));
  }

  async seat(batch: Batch, client: ClientRow, active: readonly ClientRow[]): Promise<Seat> {
    if (this.#roster?.clients !== active.length) this.#roster &&= { ...this.#roster, at: -Infinity };
    const court = await this.#courtOf(batch);
    this.#roster!.clients = active.length;
    // In base 64 it grows by a third.
    const imageSize = Math.floor(Math.min(this.#config.articles.imageSize, this.#config.server.rpcSize / 6));
    return new Seat(court, this.#dockets, client, active, imageSize);
  }

  async hear(
    { tables }: Batch,
    account: string,
    reports: readonly Report[],
    hosts: ReadonlyMap<number, HostRow>,
  ): Promise<Link[]> {
    const votes = reports.flatMap(({ lease, votes: all = [] }) =>
      all.map((vote) => ({ vote, host: hosts.get(lease)! })),
    );
    const rows = new Map(
      (votes.length > 0 ? await tables.urlsById(votes.map(({ vote }) => vote.id)) : []).map((row) => [row.id, row]),
    );
    for (const { vote, host } of votes) {
      const row = rows.get(vote.id);
      if (row?.state === 'leased' && row.hostId === host.id && row.notes.ballot?.out?.turn === vote.turn)
        await saveRecord(tables, 'vote', String(row.id), vote);
    }
    if (this.#config.articles.replicas === 1) return reports.flatMap(({ links }) => links);
    return reports.flatMap(({ lease, links }) => this.#agreedSitemaps(hosts.get(lease)!, account, links));
  }

  async judge(batch: Batch, account: string, claims: readonly Claim[]): Promise<{ claims: Claim[]; links: Link[] }> {
    const final: Claim[] = [];
    const links: Link[][] = [];
    for (const claim of claims) {
      const { row, host, outcome } = claim;
      if (outcome.state === 'queued' || row.kind === 'probe') final.push(claim);
      else if (outcome.fetchedAt === undefined || outcome.fetchedAt !== row.notes.ballot?.lastFetchedAt) {
        const hearing = new Hearing(await this.#courtOf(batch), claim);
        const warnings = batch.news.warnings.length;
        const agreed = await hearing.take(account);
        if (agreed) final.push({ row, host, outcome: agreed });
        links.push(hearing.links);
        this.#dockets.noteVote(account, host.id);
        // Somebody may have been banned.
        if (batch.news.warnings.length > warnings) this.#roster!.at = -Infinity;
      }
    }
    return { claims: final, links: links.flat() };
  }

  /** One account alone could otherwise park a site for a day. It keeps its own rest, and gives up its seats meanwhile. */
  restOf({ tables, rules, news }: Batch, account: string, host: HostRow, claimedMs: number): number {
    const { replicas } = this.#config.articles;
    const trustedMs = Math.max(TRUSTED_REST_MS, 2 * rules.delayMsOf(host.name));
    if (replicas === 1 || (claimedMs <= trustedMs && !host.notes.rests)) return claimedMs;
    const before = host.notes.rests ?? [];
    const others = before.filter((rest) => rest.account !== account);
    const agreedMs = [claimedMs, ...others.map(({ ms }) => ms)].sort((a, b) => b - a)[quorumOf(replicas) - 1] ?? 0;
    const restMs = Math.min(claimedMs, Math.max(trustedMs, agreedMs));
    const isAlone = claimedMs > 1.1 * restMs;
    const own = claimedMs > trustedMs ? [{ account, ms: claimedMs, until: isAlone ? tables.now + claimedMs : 0 }] : [];
    host.notes.rests = others.length + own.length > 0 ? [...others, ...own] : undefined;
    this.#dockets.noteRests(host);
    if (isAlone && others.length === before.length)
      news.warnings.push(
        `the account ${account} says that ${host.name} has asked it to wait ${formatDuration(claimedMs)}; the other replicas go on without it`,
      );
    return isAlone ? restMs : claimedMs;
  }

  retry(batch: Batch): Promise<void> {
    return this.#retryMisses(batch, true);
  }

  roleOf({ notes }: UrlRow): Role {
    return notes.ballot?.crawler.winners ? 'scraper' : 'crawler';
  }

  async upkeep(batch: Batch): Promise<void> {
    const { articles, server, limits } = this.#config;
    const { tables, news } = batch;
    const { jurors } = (await this.#courtOf(batch)).draw;
    if (!this.#hasReviewedMisses) await this.#retryMisses(batch, false);
    this.#hasReviewedMisses = true;

    const shortage =
      batch.counted('queued') > 0 && jurors.count('crawler') + jurors.count('scraper') > 0
        ? shortageOf((role) => jurors.count(role), articles.replicas)
        : undefined;
    if (shortage && !this.#hasWarned) news.warnings.push(shortage);
    this.#hasWarned = Boolean(shortage);

    // One who keeps a host that was recalled would keep the other replicas from it for ever.
    const overdueAt = tables.now - 1000 * (server.turnTime + limits.totalTime + 10 * server.leaseTime);
    const [oldest] = await tables.query<{ client: string; leasedAt: number; recalled: number }>(
      'SELECT client, leased_at AS "leasedAt", recalled FROM hosts WHERE lease IS NOT NULL ORDER BY lease LIMIT 1',
    );
    if (articles.replicas > 1 && oldest?.recalled && oldest.leasedAt < overdueAt)
      await dropClient(batch, oldest.client, true);
  }

  async #courtOf(batch: Batch): Promise<Court> {
    const { now } = batch.tables;
    const settings = this.#config.articles;
    if (!this.#roster || Math.abs(now - this.#roster.at) >= ROSTER_MS) {
      const jurors = await Jurors.read(batch.tables, settings, (this.#lifetime.since ??= now));
      if (jurors.signature !== this.#roster?.jurors.signature) this.#dockets.forgetAll();
      this.#roster = { jurors, at: now, clients: this.#roster?.clients ?? 0 };
    }
    this.#dockets.now = now;
    return {
      batch,
      clerk: this.#clerk,
      settings,
      draw: {
        jurors: this.#roster.jurors,
        now,
        excluded: (account, hostId) =>
          this.#dockets.isShirking(account, hostId) || this.#dockets.isResting(account, hostId),
      },
    };
  }

  /** These come from robots.txt, which is no page and has no ballot. */
  #agreedSitemaps({ notes }: HostRow, account: string, links: readonly Link[]): Link[] {
    return links
      .filter(({ url, kind }) => {
        const named = notes.sitemaps ?? [];
        const own = named.filter(([name]) => name === account);
        if (
          kind !== 'sitemap' ||
          url.length > 500 ||
          own.length >= MAX_SITEMAPS_PER_ACCOUNT ||
          own.some(([, href]) => href === url)
        )
          return false;
        notes.sitemaps = [...named, [account, url]];
        return notes.sitemaps.filter(([, href]) => href === url).length >= quorumOf(this.#config.articles.replicas);
      })
      .map(({ url }) => ({ url, kind: 'sitemap', depth: 1, hops: 0 }));
  }

  /** All of them, or those whose site's file has changed, perhaps to mend them. */
  async #retryMisses(batch: Batch, isAll: boolean): Promise<void> {
    await batch.saveUrls();
    for (
      let misses = await missesAfter(batch.tables, 0);
      misses.length > 0;
      misses = await missesAfter(batch.tables, misses.at(-1)!.urlId)
    ) {
      const outdated = misses.filter(
        ({ url, edition }) => isAll || edition !== editionOf(this.#clerk.siteOf(new URL(url))),
      );
      for (const row of (await batch.tables.urlsById(outdated.map(({ urlId }) => urlId))).filter(isRevisitable)) {
        revisitNow(batch, row);
        await noteMiss(batch.tables, row, '', undefined);
      }
    }
  }
}
