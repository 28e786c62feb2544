/**
 * When a client's leases expire, in milliseconds on two clocks that all threads share. Both count, as the monotonic one may stop while a
 * laptop sleeps, and the wall clock may be set back.
 */
export interface LeaseExpiry {
  monotonic: number;
  wall: number;
}

export const EXPIRED: LeaseExpiry = { monotonic: -Infinity, wall: -Infinity };

export function readClocks(): LeaseExpiry {
  return { monotonic: 1000 * process.uptime(), wall: Date.now() };
}

export function msUntil({ monotonic, wall }: LeaseExpiry): number {
  return Math.min(monotonic - 1000 * process.uptime(), wall - Date.now());
}
