import type { Role } from '../protocol/duties.ts';
import type { HostOutage } from '../protocol/messages.ts';
import type { History } from './interval.ts';
import type { UrlRow } from './tables.ts';

// What is known of a row and needs no index, kept as JSON. These shapes are part of the database's format.
// A capability declares its own notes into them.

export interface UrlNotes {
  inDegree?: number;
  cash?: number;
  rank?: number;
  /** When the page was last got, by the coordinator's clock. */
  visitedAt?: number;
  /** When it was last asked for, by that client's clock. */
  fetchedAt?: number;
  /** It is a redirect that set a new cookie. */
  setsCookie?: boolean;
  /** The body of its newest version ends early. */
  isTruncated?: boolean;
  etag?: string;
  lastModified?: string;
  /** The latest lastmod that a sitemap gave. */
  modifiedAt?: number;
  /** The capture of its last version, from the start of a revisit until one succeeds. */
  version?: number;
  /** Its state before the revisit that it is out for. */
  was?: Pick<UrlRow, 'state' | 'reason' | 'detail' | 'location'>;
  history?: History;
  changeRate?: number;
  /** Versions stored after the first. */
  changes?: number;
  simhash?: string;
  duplicateOf?: number;
  nearDuplicateOf?: number;
}

/** The state of the circuit breaker for one origin that is down. */
export interface Outage extends HostOutage {
  since: number;
  failedAt: number;
  /** The failure that opened the breaker, and the failed probes. */
  failures: number;
  /** The machines for which it failed, the latest last. */
  machines: string[];
  /** Set once its budget is spent, to the counter `revision`. */
  givenUpInRevision?: number;
}

export interface HostNotes {
  /** The latest last. */
  outages?: Outage[];
  /** URLs admitted, while an order needs that. */
  found?: number;
  rank?: number;
  changeRate?: number;
  /** The recent share of pages that were duplicates or soft 404s. */
  waste?: number;
  /** By machine. */
  latencyMs?: Record<string, number>;
  isProbed?: boolean;
  /** The SimHash of the page that it serves, as a success, for a URL that cannot exist. */
  notFound?: string;
  /** By host id: the pages that it had first, at the same paths. */
  shared?: Record<number, number>;
}

export interface ClientNotes {
  roles?: Role[];
  /** It gets no more work, as its machine is to be suspended. */
  isDraining?: boolean;
  storeTrouble?: string;
  networkTrouble?: string;
  /** Its leases have been extended since its last call, because the coordinator had stalled. */
  isExtended?: boolean;
}
