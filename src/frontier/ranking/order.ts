import type { LiveClient, Order, QueuedUrl } from '../../plugins/api.ts';
import type { HostRow, UrlRow } from '../db/rows.ts';

/** What must be measured for an order to work. Nothing is measured that no order asks for. */
export type Signal = 'size' | 'in-degree' | 'cash' | 'rank' | 'change-rate';

/** An order, whose numbers are kept in an index. */
interface Indexed<Row> extends Order<Row> {
  needs?: Signal;
  /** Take from the two ends of the order in turn. */
  bothEnds?: true;
}

export type HostOrder = Indexed<HostRow>;
export type UrlOrder = Indexed<QueuedUrl & Pick<UrlRow, 'notes'>>;

/** An address's places, narrowest first, such as `['PT', 'EU']`. */
export type GeoIp = (address: string | null | undefined) => string[];

/** Names the clients that should get a host. None means that any may. */
export type Affinity = (host: HostRow, clients: readonly LiveClient[], geoIp: GeoIp) => LiveClient[];
