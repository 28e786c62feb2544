import type { Duty, Role } from '../protocol/duties.ts';
import type { Link, Outcome, Report } from '../protocol/messages.ts';
import type { Batch } from './batch.ts';
import type { ClientRow, HostRow, UrlRow } from './tables.ts';

/** Chooses among the hosts for one client. */
export interface Matcher {
  /** Hosts that any client may have count against the `share`. The client's own may fill all its `room`. */
  readyHosts(room: number, share: number): Promise<HostRow[]>;
  /** The hosts to hand back. */
  misplacedHosts(surplus: number): Promise<HostRow[]>;
}

/** Chooses among a host's URLs for one client. */
export interface Picker {
  /** How many at the front of each of the host's queues it may choose from. */
  windowOf(host: HostRow): number;
  wants(row: UrlRow, host: HostRow): boolean;
  /** The URL is being leased, and its notes will be saved. */
  dutyOf(row: UrlRow, host: HostRow): Duty;
}

/** What a client says came of a URL that it holds. */
export interface Claim {
  row: UrlRow;
  host: HostRow;
  outcome: Outcome;
}

/** Stands between the frontier and the clients where one client's word is not enough. A plain crawl has none. */
export interface Referee {
  seat(batch: Batch, client: ClientRow, active: readonly ClientRow[]): Promise<Matcher & Picker>;
  /** Takes the votes in these reports, and returns those of their links that stand. */
  hear(batch: Batch, account: string, reports: readonly Report[], hosts: ReadonlyMap<number, HostRow>): Promise<Link[]>;
  /** Returns the outcomes that are now final, and the links that are agreed on. It gives the other URLs back. */
  judge(batch: Batch, account: string, claims: readonly Claim[]): Promise<{ claims: Claim[]; links: Link[] }>;
  /** For how long a host rests where one account says that it asked for `claimedMs`. The caller saves the host. */
  restOf(batch: Batch, account: string, host: HostRow, claimedMs: number): number;
  /** Queues again what has failed in a way that the URL's state does not show. */
  retry(batch: Batch): Promise<void>;
  /** The role whose work a URL waits for. */
  roleOf(row: UrlRow): Role;
  /** Runs at the start, and about once a second. */
  upkeep(batch: Batch): Promise<void>;
}
