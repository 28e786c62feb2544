// The orders of `--host-order`. Each gives a host a priority, and the lowest goes first.
import type { Config } from '../../config/schema.ts';
import type { HostRow } from '../db/rows.ts';
import type { HostOrder } from './order.ts';

/** Counts the pages that are known and still to be stored. */
const pagesLeft = ({ notes, done }: HostRow): number => (notes.found ?? 0) - done;

export const HOST_ORDERS: Record<Config['strategy']['hostOrder'], HostOrder> = {
  'round-robin': { priorityOf: ({ readyAt }) => readyAt, isByTime: true },
  random: { priorityOf: (_host, random) => random() },
  'large-first': { priorityOf: (host) => -pagesLeft(host), needs: 'size' },
  'small-first': { priorityOf: pagesLeft, needs: 'size' },
  'oldest-visit': { priorityOf: ({ leasedAt }) => leasedAt, isByTime: true },
  newest: { priorityOf: ({ id }) => -id },
  pagerank: { priorityOf: ({ notes }) => -(notes.rank ?? 0), needs: 'rank' },
  'change-rate': { priorityOf: ({ notes }) => -(notes.changeRate ?? 0), needs: 'change-rate' },
  'in-degree': { priorityOf: ({ notes }) => -(notes.inDegree ?? 0), needs: 'in-degree' },
  opic: { priorityOf: ({ notes }) => -(notes.cash ?? 0), needs: 'cash' },
  focus: { priorityOf: ({ notes }) => -(notes.prospect ?? 1), needs: 'prospect' },
};
