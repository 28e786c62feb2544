// The orders of `--url-order`. Each gives a URL a priority, and the lowest goes first. Their names are in
// config/strategy-names.ts.
import type { Config } from '../../config/schema.ts';
import type { UrlOrder } from './order.ts';

export const URL_ORDERS: Record<Config['strategy']['urlOrder'], UrlOrder> = {
  'breadth-first': { priorityOf: () => null },
  deque: { priorityOf: (_url, random) => random(), bothEnds: true },
  random: { priorityOf: (_url, random) => random() },
  'oldest-visit': { priorityOf: ({ notes }) => notes.visitedAt ?? 0 },
  newest: { priorityOf: ({ id }) => -id },
  'in-degree': { priorityOf: ({ notes }) => -(notes.inDegree ?? 0), needs: 'in-degree' },
  opic: { priorityOf: ({ notes }) => -(notes.cash ?? 0), needs: 'cash' },
  pagerank: { priorityOf: ({ notes }) => -(notes.rank ?? 0), needs: 'rank' },
  'change-rate': { priorityOf: ({ notes }) => -(notes.changeRate ?? 0) },
  // Seeds and sitemaps have no prospect, and go first.
  focus: { priorityOf: ({ notes, depth }) => -(notes.prospect ?? Number(depth === 0)), needs: 'prospect' },
};
