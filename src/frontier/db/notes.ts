// The facts about a row that need no index, kept as JSON in its column `notes`. These shapes are part of the database's
// format.
import type { HostOutage, HostStop } from '../../protocol/messages/reports.ts';
import type { ClientRole } from '../../protocol/messages/roles.ts';
import type { LinkHints } from '../../web/url/link.ts';
import type { ChangeHistory } from '../recrawl/change-rate.ts';
import type { UrlRow } from './rows.ts';

export interface UrlNotes {
  inDegree?: number;
  cash?: number;
  /** Under `--focus`: how far the page is on the topic, and how likely its links made that seem. */
  relevance?: number;
  prospect?: number;
  rank?: number;
  /** When the page was last fetched successfully, by the coordinator's clock. */
  visitedAt?: number;
  /** When it was last requested, by that client's clock. */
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
  /** Its state before the revisit that it is leased for. */
  was?: Pick<UrlRow, 'state' | 'reason' | 'detail' | 'location'>;
  history?: ChangeHistory;
  changeRate?: number;
  /** Versions stored after the first. */
  changes?: number;
  simhash?: string;
  duplicateOf?: number;
  nearDuplicateOf?: number;
  /** Those of the link by which it was queued or skipped. */
  hints?: LinkHints;
  /** A document needs it, so it goes first and counts against no page budget. It may be a page as well, in a frame. */
  isEmbedded?: boolean;
  /** That document. */
  referer?: string;
  /** Its `rel=canonical`, if that is not its own URL. */
  canonical?: string;
  /** It is a seed that asks for a login. */
  isLoginPage?: boolean;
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
  /** It holds until the counter `revision` rises, with the next run or control change. */
  stop?: HostStop & { revision: number };
  /** The number of URLs admitted. It is counted only if a host order needs it. */
  found?: number;
  /** The means over its URLs that are still to fetch. */
  inDegree?: number;
  cash?: number;
  rank?: number;
  changeRate?: number;
  /** That of its best queued URL. */
  prospect?: number;
  /** The recent share of pages that were duplicates or soft 404s. */
  waste?: number;
  /** Its response time, by machine. */
  latencyMs?: Record<string, number>;
  isProbed?: boolean;
  /** How many of its `done` URLs are embedded. */
  assets?: number;
  /** The SimHash of the page that it serves, as a success, for a URL that cannot exist. */
  notFound?: string;
  /** For mirror detection, by the other host's id: the number of pages that that host had first, at the same paths. */
  shared?: Record<number, number>;
}

export interface ClientNotes {
  roles?: ClientRole[];
  /** It gets no more work, as its machine is to be suspended. */
  isDraining?: boolean;
  storeTrouble?: string;
  networkTrouble?: string;
  /** Its leases have been extended since its last call, because the coordinator had stalled. */
  isExtended?: boolean;
}

/** Gives an extension a typed key of its own in the notes of a URL or a host. The core saves it with the row. */
export class ExtensionNote<Row extends { notes: object }, Value> {
  readonly #key: string;

  constructor(key: string) {
    this.#key = key;
  }

  get({ notes }: Row): Value | undefined {
    return (notes as Record<string, Value | undefined>)[this.#key];
  }

  set({ notes }: Row, value: Value | undefined): void {
    (notes as Record<string, Value | undefined>)[this.#key] = value;
  }
}
