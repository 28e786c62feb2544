import type { LiveClient, Order, QueuedUrl } from '../../plugins/api.ts';
import type { HostRow, UrlRow } from '../db/rows.ts';

/** What must be measured for an order to work. Nothing is measured that no order asks for. */
export type Signal = 'size' | 'in-degree' | 'cash' | 'rank' | 'change-rate' | 'prospect';

/** An order gives each row a priority, which is stored and indexed. So `getJob` never sorts. */
interface Indexed<Row> extends Order<Row> {
  needs?: Signal;
  /** Its priorities are times. */
  isByTime?: true;
  /** Take from the two ends of the order alternately. */
  bothEnds?: true;
}

export type HostOrder = Indexed<HostRow>;
export type UrlOrder = Indexed<QueuedUrl & Pick<UrlRow, 'notes'>>;

/** Returns an address's places, narrowest first, such as `['PT', 'EU']`. */
export type GeoIp = (address: string | null | undefined) => string[];

/** Returns the clients that should get a host. An empty list means that any may. */
export type Affinity = (host: HostRow, clients: readonly LiveClient[], geoIp: GeoIp) => LiveClient[];
