import { formatBytes, formatCount, formatDuration } from '../config/log.ts';
import type { Status } from '../protocol/messages.ts';

/** The line that `serve` logs at intervals. Pages that were skipped on purpose do not lower the success rate. */
export function summaryOf(
  { sent, done, failed, found, queued, leased, bytes, clients }: Status,
  uptimeMs: number,
): string {
  const processed = done + failed;
  return [
    `sent ${formatCount(sent)}`,
    `processed ${formatCount(processed)}`,
    `found ${formatCount(found)}`,
    `success rate ${processed > 0 ? `${((100 * done) / processed).toFixed(1)}%` : '-'}`,
    `queue length ${formatCount(queued)}`,
    `leased ${formatCount(leased)}`,
    `clients ${clients}`,
    `bytes ${formatBytes(bytes)}`,
    `uptime ${formatDuration(uptimeMs)}`,
  ].join(', ');
}
