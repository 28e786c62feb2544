import lt from 'semver/functions/lt.js';
import valid from 'semver/functions/valid.js';
import type { ConfigSnapshot } from '../frontier/config-snapshot.ts';
import { ERROR_CODES, MIN_PROTOCOL_VERSION, RpcError } from '../protocol/api.ts';
import type { About } from '../protocol/messages/jobs.ts';

/** Throws if a client's protocol or version is too old for this crawl. */
export function checkClientVersion(
  { protocol = 1, version = '', keepsLogins }: About,
  { config, rules }: ConfigSnapshot,
): void {
  const { minClientVersion } = config.server;
  if (rules.logins.needsNewClients && !keepsLogins)
    throw new RpcError(ERROR_CODES.clientTooOld, 'it cannot use --cookies or --login, and would store login pages');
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
