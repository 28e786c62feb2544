// The rows of the frontier's tables, as the code sees them.
import type { Capture, HostState } from '../../protocol/messages/reports.ts';
import type { Link } from '../../web/url/link.ts';
import type { ClientNotes, HostNotes, UrlNotes } from './notes.ts';

export const URL_STATES = ['queued', 'leased', 'done', 'failed', 'skipped'] as const;
export type UrlState = (typeof URL_STATES)[number];

/** The `dueAt` of a page whose revisit is due now. Such pages are ordered by their priority alone. */
export const DUE_NOW = 0;

/** The `urlId` of a capture that is no URL's outcome: robots.txt, or what a browser fetched for a rendered page. */
export const NO_URL = 0;

/** What identifies a URL: its host, and 64 bits of the hash of its dedup key. */
export interface UrlKey {
  hostId: number;
  hash: bigint;
}

/** A URL that has been found, and has no row yet. */
export interface NewUrl extends UrlKey, Omit<Link, 'hints' | 'referer'> {
  state: 'queued' | 'skipped';
  priority: number | null;
  notes: UrlNotes | undefined;
  reason: string | null;
}

/**
 * A known URL. A host's queued rows are its queue, by priority if the URL order gives one, and
 * otherwise by id: new URLs join the back, and returned ones the front.
 */
export interface UrlRow extends Omit<Link, 'hints' | 'referer'> {
  id: number;
  hostId: number;
  state: UrlState;
  reason: string | null;
  detail: string | null;
  status: number | null;
  location: string | null;
  attempts: number;
  captureId: number | null;
  /** Its place among the queued or the due URLs of its host. The lowest goes first. */
  priority: number | null;
  dueAt: number | null;
  notes: UrlNotes;
}

/** Returns the link by which a URL is known, for the rules to judge it again. */
export function linkOf({ kind, depth, hops, nofollow, notes }: NewUrl | UrlRow): Omit<Link, 'url'> {
  return notes?.isEmbedded && kind === 'page'
    ? { kind: 'asset', depth: 0, hops }
    : { kind, depth, hops, nofollow, hints: notes?.hints };
}

/** What a lookup by key tells of a URL. */
export interface KnownUrl {
  id: number;
  /** A link at this depth or deeper cannot improve the URL, so its row need not be read. The value may be too high. */
  minDepth: number;
}

/** A host, with its lease if it has one. `client` and `lease` are null if it has none. */
export interface HostRow {
  id: number;
  name: string;
  isSeed: boolean;
  /** It may have URLs to fetch. Dequeueing clears this once it finds none. */
  waiting: boolean;
  /** The earliest time for the next lease's first request. */
  readyAt: number;
  /** What the last client learned of it, such as its Crawl-delay and response time. */
  memory: HostState | null;
  /** The numbers of its URLs that are stored, and that are with its client. */
  done: number;
  leased: number;
  client: string | null;
  lease: number | null;
  leasedAt: number;
  /** Its client has been told to end the lease. */
  recalled: boolean;
  /** The URLs given under the current lease. */
  given: number;
  /** How many of those have left the client's queue: they are fetched, or wait for a retry. */
  settled: number;
  /** The value of `settled` at which the lease gets more URLs. */
  refillAt: number;
  leaseBytes: number;
  /** Its place among the waiting hosts. Deprioritized ones come after all the others. */
  priority: number;
  isDeprioritized: boolean;
  /** No revisit of its pages falls due before this. */
  dueAt: number | null;
  notes: HostNotes;
}

/** A link in the link graph, between the ids of two URLs. */
export interface Edge {
  source: number;
  target: number;
  text: string;
  /** What the client made of its anchor and the words around it, under `--focus`. It is not stored. */
  relevance?: number;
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

/** One stored response, and where it is in the store. */
export interface CaptureRow extends Capture {
  id: number;
  urlId: number;
  /** The URL that gave the response. */
  url: string;
}
