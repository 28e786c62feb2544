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

export interface ClientRow {
  id: string;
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

  meta(name: string): Promise<string | undefined>;
  setMeta(name: string, value: string): Promise<void>;
  counts(): Promise<Record<string, number>>;
  addCounts(changes: ReadonlyMap<string, number>): Promise<void>;
  seeds(): Promise<string[]>;
  /** Marks their hosts too. Returns how many are new. */
  addSeeds(urls: readonly string[], hostIds: readonly number[]): Promise<number>;

  /** Creates the hosts that are new. */
  hostIds(names: readonly string[]): Promise<number[]>;
  hostNamed(name: string): Promise<HostRow | undefined>;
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
  capturesById(ids: readonly number[]): Promise<CaptureRow[]>;
  archivesAfter(name: string, limit: number): Promise<string[]>;
  capturesIn(archive: string): Promise<CaptureRow[]>;

  clients(): Promise<ClientRow[]>;
  saveClient(client: ClientRow): Promise<void>;
  removeClient(id: string): Promise<void>;
  /** The work in the client's last job, if that job had this number. */
  lastJob(client: string, number: number): Promise<string | undefined>;
  setLastJob(client: string, number: number, work: string): Promise<void>;
}

export interface Database {
  /** Runs `work` alone and atomically. */
  transaction<T>(work: (tables: Tables) => Promise<T>): Promise<T>;
  close(): Promise<void>;
}
