import type { Config } from '../config/schema.ts';
import type { UrlRow } from '../frontier/tables.ts';
import type { Role, Site } from '../protocol/duties.ts';
import { keyOf } from '../web/url-key.ts';
import { quorumOf, sha256 } from './article.ts';
import type { Jurors } from './jurors.ts';
import { castsOfRound, type Poll } from './poll.ts';
import { editionOf, siteFinder } from './sites.ts';

/** The two polls on one visit to a URL: crawlers say what the page is and links to, and scrapers what its article says. */
export interface Ballot extends Record<Role, Poll> {
  /** Of the URL's spelling, its site and the number of replicas. */
  edition: string;
  /** What the client that has the URL was asked. */
  out?: { turn: string; roles: Role[] };
  turns: number;
  /** By this the repeat of a report is known. */
  lastFetchedAt?: number;
  blamed: string[];
}

declare module '../frontier/notes.ts' {
  interface UrlNotes {
    ballot?: Ballot;
  }
}

export const ARTICLE = 'article';

/** Says whose word a URL still needs. */
export class Clerk {
  readonly siteOf: (url: URL) => Site | undefined;
  readonly #config: Config;
  readonly #editions: Map<Site | undefined, string>;

  constructor(config: Config, sites: readonly Site[]) {
    this.#config = config;
    this.siteOf = siteFinder(sites);
    this.#editions = new Map(sites.map((site) => [site, editionOf(site)]));
  }

  /** The URL's ballot, without the casts that no longer count. */
  ballotOf({ url, notes: { ballot } }: UrlRow, { barred }: Jurors): Ballot {
    const edition = sha256(
      `${url} ${this.#editions.get(this.siteOf(new URL(url)))} ${this.#config.articles.replicas}`,
    ).slice(0, 12);
    const valid = (poll: Poll | undefined): Poll =>
      poll && ballot!.edition === edition
        ? { ...poll, casts: poll.casts.filter(({ account }) => !barred.has(account)) }
        : { round: 1, casts: [] };
    const out = ballot?.edition === edition ? ballot.out : undefined;
    return {
      turns: 0,
      blamed: [],
      ...ballot,
      edition,
      out,
      crawler: valid(ballot?.crawler),
      scraper: valid(ballot?.scraper),
    };
  }

  /** Those who are present, and drawn for the seats that are still empty. */
  awaited(row: UrlRow, ballot: Ballot, role: Role, draw: Draw): string[] {
    const poll = ballot[role];
    const voted = castsOfRound(poll).map(({ account }) => account);
    return poll.winners
      ? []
      : this.#ranked(row, role, draw)
          .filter((account) => !voted.includes(account))
          .slice(0, Math.max(0, this.#config.articles.replicas - voted.length));
  }

  /** The accounts for which the URL is worth fetching now, and as what. */
  summoned(row: UrlRow, ballot: Ballot, draw: Draw): { role: Role; accounts: string[] } {
    const role = ballot.crawler.winners ? 'scraper' : 'crawler';
    const accounts = this.awaited(row, ballot, role, draw);
    if (accounts.length > 0) return { role, accounts };
    // The last who was awaited has gone. A round ends with a report, so one of the others is asked again.
    const voted = castsOfRound(ballot[role]).map(({ account }) => account);
    const canEnd = voted.length >= quorumOf(this.#config.articles.replicas);
    return {
      role,
      accounts: canEnd
        ? this.#ranked(row, role, draw)
            .filter((account) => voted.includes(account))
            .slice(0, 1)
        : [],
    };
  }

  /** A site's crawlers are drawn together, and anew from time to time. Scrapers are drawn for each article. */
  #ranked(row: UrlRow, role: Role, { jurors, now, excluded }: Draw): string[] {
    const url = new URL(row.url);
    const { articles, crawl } = this.#config;
    const subject =
      role === 'scraper'
        ? keyOf(url, crawl)
        : `${this.siteOf(url)?.urlBase ?? url.hostname} ${Math.floor(now / (articles.rotationTime * 1000))}`;
    return jurors.ranked(role, subject).filter((account) => !excluded(account, row.hostId));
  }
}

export interface Draw {
  jurors: Jurors;
  now: number;
  /** It is there, but has long done none of this host's work, or must leave the host alone for now. */
  excluded(account: string, hostId: number): boolean;
}
