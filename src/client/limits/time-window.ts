import { setTimeout as sleep } from 'node:timers/promises';
import type { TimeWindow } from '../../config/fleet-value-types.ts';

/** The clock is polled, as a timer would not follow a laptop's sleep or a change to summer time. */
const POLL_MS = 500;

export function isOpen({ from, to }: TimeWindow, date: Date): boolean {
  const now = 3600 * date.getHours() + 60 * date.getMinutes() + date.getSeconds();
  return from < to ? now >= from && now < to : now >= from || now < to;
}

/** Resolves once the window is as `wanted`, or on `signal`. */
export async function awaitWindow(window: TimeWindow, wanted: 'open' | 'closed', signal: AbortSignal): Promise<void> {
  while (!signal.aborted && isOpen(window, new Date()) !== (wanted === 'open'))
    await sleep(POLL_MS, undefined, { signal }).catch(() => {});
}

export function formatTimeOfDay(seconds: number): string {
  return new Date(seconds * 1000).toISOString().slice(11, 19).replace(/:00$/, '');
}
