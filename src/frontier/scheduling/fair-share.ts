/**
 * Returns the most hosts that one client should hold, so that all get work. What small clients cannot take goes to the
 * rest.
 */
export function fairShare(hosts: number, capacities: readonly number[]): number {
  let left = hosts;
  for (const [i, capacity] of capacities.toSorted((a, b) => a - b).entries()) {
    const share = Math.ceil(left / (capacities.length - i));
    if (share <= capacity) return Math.max(1, share);
    left -= capacity;
  }
  return Infinity;
}
