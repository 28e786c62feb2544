import type { Config } from '../../../config/schema.ts';
import { ExtensionNote } from '../../../frontier/db/notes.ts';
import type { UrlRow } from '../../../frontier/db/rows.ts';
import type { Site } from '../../../protocol/messages/articles.ts';
import type { ClientRole } from '../../../protocol/messages/roles.ts';
import { dedupKey } from '../../../web/url/url-key.ts';
import { quorumFor, sha256Hex } from '../article.ts';
import { siteFinder, templateHash } from '../sites/site-finder.ts';
import { type RoleVotes, votesInRound } from './rounds.ts';
import type { VoterPool } from './voter-pool.ts';

/**
 * The two votes on one visit to a URL: crawlers vote on what the page is and links to, and scrapers on what its article
 * says.
 */
export interface VoteState extends Record<ClientRole, RoleVotes> {
  /** A hash of the URL's spelling, its site file and the number of replicas. If it changes, the vote starts over. */
  edition: string;
  /** What the client that has the URL was asked. */
  out?: { turn: string; roles: ClientRole[] };
  turns: number;
  /** The time of the last report that was counted, which identifies a repeat of it. */
  lastFetchedAt?: number;
  blamed: string[];
}

/** Holds the vote state in a URL's notes, while the vote is open. */
export const VOTE_STATE = new ExtensionNote<UrlRow, VoteState>('ballot');

export const ARTICLE = 'article';

/** Works out whose vote a URL still needs. */
export class VotePlanner {
  readonly findSite: (url: URL) => Site | undefined;
  readonly #config: Config;
  readonly #templateHashes: Map<Site | undefined, string>;

  constructor(config: Config, sites: readonly Site[]) {
    this.#config = config;
    this.findSite = siteFinder(sites);
    this.#templateHashes = new Map(sites.map((site) => [site, templateHash(site)]));
  }

  /** Returns the URL's vote state, without the votes that no longer count. */
  voteStateFor(row: UrlRow, { barred }: VoterPool): VoteState {
    const { url } = row;
    const voteState = VOTE_STATE.get(row);
    const edition = sha256Hex(
      `${url} ${this.#templateHashes.get(this.findSite(new URL(url)))} ${this.#config.articles.replicas}`,
    ).slice(0, 12);
    const valid = (votes: RoleVotes | undefined): RoleVotes =>
      votes && voteState!.edition === edition
        ? { ...votes, casts: votes.casts.filter(({ account }) => !barred.has(account)) }
        : { round: 1, casts: [] };
    const out = voteState?.edition === edition ? voteState.out : undefined;
    return {
      turns: 0,
      blamed: [],
      ...voteState,
      edition,
      out,
      crawler: valid(voteState?.crawler),
      scraper: valid(voteState?.scraper),
    };
  }

  /** Returns the accounts that are selected to vote in this round, and have not yet. */
  pendingVoters(row: UrlRow, voteState: VoteState, role: ClientRole, selection: VoterSelection): string[] {
    const votes = voteState[role];
    const voted = votesInRound(votes).map(({ account }) => account);
    return votes.winners
      ? []
      : this.#ranked(row, role, selection)
          .filter((account) => !voted.includes(account))
          .slice(0, Math.max(0, this.#config.articles.replicas - voted.length));
  }

  /** Returns the accounts that should fetch the URL next, and in which role. */
  nextVoters(row: UrlRow, voteState: VoteState, selection: VoterSelection): { role: ClientRole; accounts: string[] } {
    const role = voteState.crawler.winners ? 'scraper' : 'crawler';
    const accounts = this.pendingVoters(row, voteState, role, selection);
    if (accounts.length > 0) return { role, accounts };
    // The last pending voter has gone. Only a report can end a round, so one of the others is asked again.
    const voted = votesInRound(voteState[role]).map(({ account }) => account);
    const canEnd = voted.length >= quorumFor(this.#config.articles.replicas);
    return {
      role,
      accounts: canEnd
        ? this.#ranked(row, role, selection)
            .filter((account) => voted.includes(account))
            .slice(0, 1)
        : [],
    };
  }

  /**
   * Returns the accounts in their order of selection. Crawlers are selected for a whole site and rotate, and scrapers
   * for each article.
   */
  #ranked(row: UrlRow, role: ClientRole, { voterPool, now, excluded }: VoterSelection): string[] {
    const url = new URL(row.url);
    const { articles, crawl } = this.#config;
    const subject =
      role === 'scraper'
        ? dedupKey(url, crawl)
        : `${this.findSite(url)?.urlBase ?? url.hostname} ${Math.floor(now / (articles.rotationTime * 1000))}`;
    return voterPool.ranked(role, subject).filter((account) => !excluded(account, row.hostId));
  }
}

/** What decides who is selected to vote now. */
export interface VoterSelection {
  voterPool: VoterPool;
  now: number;
  /** Tells whether an account is skipped on a host, because it has timed out there or must back off. */
  excluded(account: string, hostId: number): boolean;
}
