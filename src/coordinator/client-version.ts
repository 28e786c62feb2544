import lt from 'semver/functions/lt.js';
import valid from 'semver/functions/valid.js';
import type { Config } from '../config/schema.ts';
import { ERROR_CODES, MIN_PROTOCOL_VERSION, RpcError } from '../protocol/api.ts';
import type { About } from '../protocol/messages/crawl.ts';

/** Throws if a client's protocol or version is too old for this crawl. */
export function checkClientVersion(
  { protocol = 1, version = '' }: About,
  { minClientVersion }: Config['server'],
): void {
  if (protocol < MIN_PROTOCOL_VERSION)
    throw new RpcError(
      ERROR_CODES.clientTooOld,
      `it speaks protocol ${protocol}, and the coordinator needs ${MIN_PROTOCOL_VERSION} or later`,
    );
  if (minClientVersion && (!valid(version) || lt(version, minClientVersion)))
    throw new RpcError(
      ERROR_CODES.clientTooOld,
      `it is version ${version || 'unknown'}, and this crawl needs ${minClientVersion} or later`,
    );
}
