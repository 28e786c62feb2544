import type { ClientRow, HostRow, UrlRow } from '../tables.ts';

/** What must be measured for an order to work. Nothing is measured that no order asks for. */
export type Signal = 'size' | 'in-degree' | 'cash' | 'rank' | 'change-rate';

/** Gives each row a number, which is kept in an index. The lowest goes first, and the earlier found on a tie. */
export interface Order<Row> {
  /** Null leaves URLs in the order that they were found, which costs no index. */
  priorityOf(row: Row, random: () => number): number | null;
  needs?: Signal;
  /** Take from the two ends of the order in turn. */
  bothEnds?: true;
}

export type HostOrder = Order<HostRow>;
export type UrlOrder = Order<Pick<UrlRow, 'id' | 'notes'>>;

/** A live client, with what its account says. */
export interface Candidate extends Pick<ClientRow, 'id' | 'machine' | 'address'> {
  tlds: readonly string[];
  location: string | null;
}

/** An address's places, narrowest first, such as `['PT', 'EU']`. */
export type Atlas = (address: string | null | undefined) => string[];

/** Names the clients that should get a host. None means that any may. */
export type Affinity = (host: HostRow, clients: readonly Candidate[], atlas: Atlas) => Candidate[];
