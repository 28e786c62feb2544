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

/** The two polls on one visit to a URL: crawlers say what the page is and links to, and scrapers what its article says. */
export interface VoteState extends Record<ClientRole, RoleVotes> {
  /** Of the URL's spelling, its site and the number of replicas. */
  edition: string;
  /** What the client that has the URL was asked. */
  out?: { turn: string; roles: ClientRole[] };
  turns: number;
  /** By this the repeat of a report is known. */
  lastFetchedAt?: number;
  blamed: string[];
}

/** Holds the vote state in a URL's notes, while the vote is open. */
export const VOTE_STATE = new ExtensionNote<UrlRow, VoteState>('ballot');

export const ARTICLE = 'article';

/** Says whose word a URL still needs. */
export class VotePlanner {
  readonly findSite: (url: URL) => Site | undefined;
  readonly #config: Config;
  readonly #templateHashes: Map<Site | undefined, string>;

  constructor(config: Config, sites: readonly Site[]) {
    this.#config = config;
    this.findSite = siteFinder(sites);
    this.#templateHashes = new Map(sites.map((site) => [site, templateHash(site)]));
  }

  /** The URL's voteState, without the casts that no longer count. */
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

  /** Those who are present, and drawn for the seats that are still empty. */
  pendingVoters(row: UrlRow, voteState: VoteState, role: ClientRole, selection: VoterSelection): string[] {
    const votes = voteState[role];
    const voted = votesInRound(votes).map(({ account }) => account);
    return votes.winners
      ? []
      : this.#ranked(row, role, selection)
          .filter((account) => !voted.includes(account))
          .slice(0, Math.max(0, this.#config.articles.replicas - voted.length));
  }

  /** The accounts for which the URL is worth fetching now, and as what. */
  nextVoters(row: UrlRow, voteState: VoteState, selection: VoterSelection): { role: ClientRole; accounts: string[] } {
    const role = voteState.crawler.winners ? 'scraper' : 'crawler';
    const accounts = this.pendingVoters(row, voteState, role, selection);
    if (accounts.length > 0) return { role, accounts };
    // The last who was awaited has gone. A round ends with a report, so one of the others is asked again.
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

  /** A site's crawlers are drawn together, and anew from time to time. Scrapers are drawn for each article. */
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

export interface VoterSelection {
  voterPool: VoterPool;
  now: number;
  /** It is there, but has long done none of this host's work, or must leave the host alone for now. */
  excluded(account: string, hostId: number): boolean;
}
