import type { Capture, HostMemory } from '../protocol/messages.ts';
import type { Link } from '../web/link.ts';

export const URL_STATES = ['queued', 'leased', 'done', 'failed', 'skipped'] as const;
export type UrlState = (typeof URL_STATES)[number];

/** What tells URLs apart: 64 bits of the hash of the repeat key, within one host. */
export interface UrlKey {
  hostId: number;
  hash: bigint;
}

export interface NewUrl extends UrlKey, Link {
  state: 'queued' | 'skipped';
  reason: string | null;
}

/** A host's queued rows are its deque, in the order of their ids: new URLs join the back, returned ones the front. */
export interface UrlRow extends Link {
  id: number;
  hostId: number;
  state: UrlState;
  reason: string | null;
  detail: string | null;
  status: number | null;
  location: string | null;
  attempts: number;
  captureId: number | null;
}

export interface KnownUrl {
  id: number;
  /** A link at this depth or deeper is of no use to the URL, so its row need not be read. It may be too high. */
  floor: number;
}

export interface HostRow {
  id: number;
  name: string;
  isSeed: boolean;
  /** It may have queued URLs. */
  waiting: boolean;
  /** The earliest time for the next lease's first request. */
  readyAt: number;
  memory: HostMemory | null;
  done: number;
  leased: number;
  client: string | null;
  lease: number | null;
  leasedAt: number;
  recalled: boolean;
  /** URLs given under the current lease, and how many of them the client is through with. */
  given: number;
  settled: number;
  /** The value of `settled` at which more URLs are due. */
  refillAt: number;
  leaseBytes: number;
}

export interface Totals {
  pages: number;
  failed: number;
  bytes: number;
}

export interface ClientRow extends Totals {
  id: string;
  account: string;
  /** The name of its machine's record. */
  machine: string;
  /** It runs inside `dcrawl crawl`, and cannot outlive it. */
  isLocal: boolean;
  maxHosts: number;
  seenAt: number;
  expiresAt: number;
}

export interface CaptureRow extends Capture {
  id: number;
  urlId: number;
  /** The URL that gave the response. */
  url: string;
}

/** The rows of one transaction. Each database implements this, and the scheduling above it is written once. */
export interface Tables {
  /** The time at the start of the transaction, in milliseconds since 1970. */
  readonly now: number;

  record(kind: string, name: string): Promise<string | undefined>;
  /** In the order of their names. */
  records(kind: string): Promise<string[]>;
  setRecord(kind: string, name: string, value: string | undefined): Promise<void>;
  counts(): Promise<Record<string, number>>;
  addCounts(changes: ReadonlyMap<string, number>): Promise<void>;
  seeds(): Promise<string[]>;
  /** Marks their hosts too. Returns how many are new. */
  addSeeds(urls: readonly string[], hostIds: readonly number[]): Promise<number>;

  /** Creates the hosts that are new. */
  hostIds(names: readonly string[]): Promise<number[]>;
  hostNamed(name: string): Promise<HostRow | undefined>;
  hostsById(ids: readonly number[]): Promise<HostRow[]>;
  hostsByLease(leases: readonly number[]): Promise<HostRow[]>;
  /** Oldest lease first. */
  hostsOf(client: string, filter?: { recallable: number; leasedBefore: number }): Promise<HostRow[]>;
  holdings(client: string): Promise<{ held: number; recalled: number; busy: number }>;
  hostsToRefill(client: string): Promise<HostRow[]>;
  /** Waiting hosts without a lease that may be asked now, longest ready first. */
  readyHosts(limit: number): Promise<HostRow[]>;
  nextReadyAt(): Promise<number | undefined>;
  /** Returns the holder of each host that was not waiting before. */
  markWaiting(hostIds: readonly number[]): Promise<(string | null)[]>;
  saveHosts(hosts: readonly HostRow[]): Promise<void>;

  findUrls(keys: readonly UrlKey[]): Promise<(KnownUrl | undefined)[]>;
  insertUrls(urls: readonly NewUrl[]): Promise<void>;
  urlsById(ids: readonly number[]): Promise<UrlRow[]>;
  frontOfQueue(hostId: number, limit: number): Promise<UrlRow[]>;
  leasedUrls(hostId: number): Promise<UrlRow[]>;
  urlsAfter(id: number, states: readonly UrlState[], limit: number): Promise<UrlRow[]>;
  saveUrls(changes: readonly { row: UrlRow; was: UrlState }[]): Promise<void>;

  /** Returns their ids. */
  addCaptures(captures: readonly Omit<CaptureRow, 'id'>[]): Promise<number[]>;
  /** The archive leaves the index with its last capture. */
  removeCaptures(archive: string, ids: readonly number[]): Promise<void>;
  capturesById(ids: readonly number[]): Promise<CaptureRow[]>;
  archivesAfter(name: string, limit: number): Promise<string[]>;
  archivesAmong(names: readonly string[]): Promise<string[]>;
  capturesIn(archive: string): Promise<CaptureRow[]>;

  clients(): Promise<ClientRow[]>;
  /** Leaves its totals as they are. */
  saveClient(client: ClientRow): Promise<void>;
  addTotals(client: string, totals: Totals): Promise<void>;
  removeClient(id: string): Promise<ClientRow | undefined>;
}

export interface Database {
  /** Several coordinators may use it at once. */
  readonly isShared: boolean;
  /** Runs `work` alone and atomically. */
  transaction<T>(work: (tables: Tables) => Promise<T>): Promise<T>;
  /** Runs `work` on one consistent state, which it must not change. */
  read<T>(work: (tables: Tables) => Promise<T>): Promise<T>;
  /** Passes a line to the other coordinators' listeners, if it can. */
  tell(text: string): void;
  listen(listener: (text: string) => void): void;
  close(): Promise<void>;
}

/** What a process does with the database. `edit` changes only records, so it may run beside a coordinator. */
export type Role = 'serve' | 'crawl' | 'edit' | 'read';

export function checkFormat(version: number, latest: number, role: Role): void {
  if (version > latest)
    throw new Error(`it has format ${version}, and this dcrawl reads up to ${latest}. Upgrade dcrawl.`);
  if (version < latest && role === 'read')
    throw new Error('it is not ready; run `dcrawl crawl` or `dcrawl serve` on it first');
}
