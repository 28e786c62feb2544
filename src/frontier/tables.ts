import type { Capture, HostMemory } from '../protocol/messages.ts';
import type { Link } from '../web/link.ts';
import type { ClientNotes, HostNotes, UrlNotes } from './notes.ts';

export const URL_STATES = ['queued', 'leased', 'done', 'failed', 'skipped'] as const;
export type UrlState = (typeof URL_STATES)[number];

/** What tells URLs apart: 64 bits of the hash of the repeat key, within one host. */
export interface UrlKey {
  hostId: number;
  hash: bigint;
}

export interface NewUrl extends UrlKey, Link {
  state: 'queued' | 'skipped';
  priority: number | null;
  notes: UrlNotes | undefined;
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
  /** Its place among the queued or the ripe URLs of its host. */
  priority: number | null;
  dueAt: number | null;
  notes: UrlNotes;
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
  /** Its place among the waiting hosts. Those that have sunk come after all the others. */
  priority: number;
  isSunk: boolean;
  /** No revisit of its pages falls due before this. */
  dueAt: number | null;
  notes: HostNotes;
}

export interface Edge {
  source: number;
  target: number;
  text: string;
}

/** One of the values that are kept under a hash. */
export interface Lookup {
  slot: number;
  value: string;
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
  /** The IP address that it calls from. */
  address: string | null;
  /** It runs inside `dcrawl crawl`, and cannot outlive it. */
  isLocal: boolean;
  maxHosts: number;
  seenAt: number;
  expiresAt: number;
  notes: ClientNotes;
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

  /** For SQL that both databases understand, with a "?" for each value. */
  query<Row>(sql: string, ...values: (string | number | null)[]): Promise<Row[]>;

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
  /** Waiting hosts without a lease that may be asked now, in their order. */
  readyHosts(limit: number): Promise<HostRow[]>;
  nextReadyAt(): Promise<number | undefined>;
  hostsNotWaiting(ids: readonly number[]): Promise<HostRow[]>;
  hostsAfter(id: number, limit: number): Promise<HostRow[]>;
  /** Those that are not recalled yet. */
  sunkHostsOf(client: string): Promise<HostRow[]>;
  /** Whether a host that has not sunk has URLs to fetch. */
  hasHealthyWork(): Promise<boolean>;
  /** Hosts that are not waiting, though a revisit has fallen due. */
  dueHostIds(limit: number): Promise<number[]>;
  saveHosts(hosts: readonly HostRow[]): Promise<void>;

  findUrls(keys: readonly UrlKey[]): Promise<(KnownUrl | undefined)[]>;
  insertUrls(urls: readonly NewUrl[]): Promise<void>;
  urlsById(ids: readonly number[]): Promise<UrlRow[]>;
  frontOfQueue(hostId: number, limit: number): Promise<UrlRow[]>;
  /** Queued URLs that have a priority, by that. */
  rankedUrls(hostId: number, limit: number, fromBack: boolean): Promise<UrlRow[]>;
  ripeUrls(hostId: number, limit: number, fromBack: boolean): Promise<UrlRow[]>;
  /** URLs that fall due by `time` and are not ripe yet, soonest first. */
  scheduledUrls(hostId: number, time: number, limit: number): Promise<UrlRow[]>;
  leasedUrls(hostId: number): Promise<UrlRow[]>;
  urlsAfter(id: number, states: readonly UrlState[], limit: number): Promise<UrlRow[]>;
  saveUrls(changes: readonly { row: UrlRow; was: UrlState }[]): Promise<void>;

  /** Returns their ids. */
  addCaptures(captures: readonly Omit<CaptureRow, 'id'>[]): Promise<number[]>;
  /** The archive leaves the index with its last capture. */
  removeCaptures(archive: string, ids: readonly number[]): Promise<void>;
  capturesById(ids: readonly number[]): Promise<CaptureRow[]>;
  capturesOf(urlId: number): Promise<CaptureRow[]>;
  archivesAfter(name: string, limit: number): Promise<string[]>;
  archivesAmong(names: readonly string[]): Promise<string[]>;
  capturesIn(archive: string): Promise<CaptureRow[]>;

  edgesFrom(sources: readonly number[]): Promise<Edge[]>;
  sourcesOf(target: number): Promise<number[]>;
  /** About `limit` pairs of source and target, with all those of each source. */
  edgeEndsAfter(source: number, limit: number): Promise<[number, number][]>;
  replaceEdges(sources: readonly number[], edges: readonly Edge[]): Promise<void>;

  /** For each key, its entries with the highest slots. */
  lookUp(keys: readonly bigint[], limit: number): Promise<Lookup[][]>;
  setLookups(entries: readonly (Lookup & { key: bigint })[]): Promise<void>;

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
