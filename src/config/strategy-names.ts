// The names of the strategies. The functions behind them are in `frontier/ranking` and `frontier/scheduling`.
export const HOST_ORDER_NAMES = [
  'round-robin',
  'random',
  'large-first',
  'small-first',
  'oldest-visit',
  'newest',
  'pagerank',
  'change-rate',
  'in-degree',
  'opic',
  'focus',
] as const;
export const URL_ORDER_NAMES = [
  'breadth-first',
  'deque',
  'random',
  'oldest-visit',
  'newest',
  'in-degree',
  'opic',
  'pagerank',
  'change-rate',
  'focus',
] as const;
export const ASSIGNMENT_NAMES = ['any', 'tld', 'hash', 'consistent-hash', 'latency', 'region'] as const;
