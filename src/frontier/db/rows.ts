import type { Capture, HostState } from '../../protocol/messages/crawl.ts';
import type { Link } from '../../web/url/link.ts';
import type { ClientNotes, HostNotes, UrlNotes } from './notes.ts';

export const URL_STATES = ['queued', 'leased', 'done', 'failed', 'skipped'] as const;
export type UrlState = (typeof URL_STATES)[number];

/** The `dueAt` of a page whose revisit is due now. Such pages are ordered by their priority alone. */
export const DUE_NOW = 0;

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
  minDepth: number;
}

export interface HostRow {
  id: number;
  name: string;
  isSeed: boolean;
  /** It may have queued URLs. */
  waiting: boolean;
  /** The earliest time for the next lease's first request. */
  readyAt: number;
  memory: HostState | null;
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
  isDeprioritized: boolean;
  /** No revisit of its pages falls due before this. */
  dueAt: number | null;
  notes: HostNotes;
}

export interface Edge {
  source: number;
  target: number;
  text: string;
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
