import type { Config } from '../../config/schema.ts';
import type { HostRow } from '../tables.ts';
import type { HostOrder } from './strategy.ts';

/** The pages that are known and still to be stored. */
const sizeOf = ({ notes, done }: HostRow): number => (notes.found ?? 0) - done;

export const HOST_ORDERS: Record<Config['strategy']['hostOrder'], HostOrder> = {
  'round-robin': { priorityOf: ({ readyAt }) => readyAt },
  random: { priorityOf: (_host, random) => random() },
  'large-first': { priorityOf: (host) => -sizeOf(host), needs: 'size' },
  'small-first': { priorityOf: sizeOf, needs: 'size' },
  'oldest-visit': { priorityOf: ({ leasedAt }) => leasedAt },
  newest: { priorityOf: ({ id }) => -id },
  pagerank: { priorityOf: ({ notes }) => -(notes.rank ?? 0), needs: 'rank' },
  'change-rate': { priorityOf: ({ notes }) => -(notes.changeRate ?? 0), needs: 'change-rate' },
};
