// The lines of `--verbose`, one for each request. `startedAt` is by `performance.now()`.
import { formatBytes } from '../../runtime/format.ts';
import type { Log } from '../../runtime/log.ts';
import { FetchError } from '../fetch-error.ts';
import { ProtocolChanged } from '../net/origin-pool.ts';

export interface LoggedRequest {
  method: 'GET' | 'POST';
  /** Without any secret. */
  href: string;
}

/** `bytes` is undefined where a fetcher plug-in made the request, and its body is yet to be read. */
export function logResponse(
  log: Log,
  { method, href }: LoggedRequest,
  status: number,
  bytes: number | undefined,
  startedAt: number,
): void {
  if (!log.debug) return;
  const ms = Math.round(performance.now() - startedAt);
  const size = bytes === undefined ? '' : `, ${formatBytes(bytes)}`;
  log.debug(`${method} ${href}: ${status}${size}, ${ms} ms`, { url: href, status, bytes, ms });
}

export function logFailure(log: Log, { method, href }: LoggedRequest, error: unknown, startedAt: number): void {
  if (!log.debug) return;
  const ms = Math.round(performance.now() - startedAt);
  const reason =
    error instanceof FetchError ? error.reason : error instanceof ProtocolChanged ? 'protocol-changed' : 'interrupted';
  const detail = error instanceof Error && error.message ? ` (${error.message})` : '';
  log.debug(`${method} ${href}: ${reason}${detail}, ${ms} ms`, { url: href, reason, ms });
}
