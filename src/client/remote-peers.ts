import { causeOf } from '../config/errors.ts';
import type { Log } from '../config/log.ts';
import type { Config } from '../config/schema.ts';
import { withoutLogin } from '../config/secrets.ts';
import { type CoordinatorApi, ERROR_CODES, RpcError } from '../protocol/api.ts';
import { openFtpStore } from '../store/ftp-store.ts';
import { isLoopbackHost } from '../web/address.ts';
import type { Peers } from './client.ts';
import { addressesOf } from './net/routes.ts';
import { persistWith } from './persist.ts';

/** A coordinator over JSON-RPC and the FTP store that it names. Both are waited for while they are away. */
export function remotePeers(api: CoordinatorApi, config: Config['client'], log: Log): Peers {
  const server = new URL(config.server);
  const isTrusted = config.allowPrivate || isLoopbackHost(server.hostname);
  const describe = (error: unknown): string | undefined => {
    if (!(error instanceof RpcError)) return describeAbsence(config.server, error);
    return error.code === ERROR_CODES.internal ? `the coordinator is in trouble (${causeOf(error)}).` : undefined;
  };

  return {
    api,
    isTrusted,
    persist: persistWith({ name: 'the coordinator', describe }, log),
    openStore(named, { dns }) {
      const url = storeUrlFor(named, server);
      const ban =
        isTrusted || url.hostname === server.hostname ? undefined : 'the client needs --allow-private to use it';
      const store = openFtpStore(
        url.href,
        async () => (await addressesOf(url.hostname, { dns, proxy: undefined }, ban))[0]!,
      );
      return {
        store,
        persist: persistWith({ name: 'the store', describe: (error) => describeStoreTrouble(store.where, error) }, log),
      };
    },
  };
}

export function describeAbsence(server: string, error: unknown): string {
  return `cannot reach the coordinator at ${withoutLogin(server)} (${causeOf(error)}). Is \`dcrawl serve\` running?`;
}

/** A store on the coordinator's loopback address is on the coordinator's machine, and not on ours. */
export function storeUrlFor(named: string | null, server: URL): URL {
  const url = URL.parse(named ?? '');
  if (!url || !/^ftps?:$/.test(url.protocol))
    throw new RpcError(ERROR_CODES.invalidParams, 'the job names no FTP store');
  if (isLoopbackHost(url.hostname) && !isLoopbackHost(server.hostname)) url.hostname = server.hostname;
  return url;
}

function describeStoreTrouble(where: string, error: unknown): string {
  const { code } = error as { code?: unknown };
  if (code === 530)
    return `the store at ${where} refused the login (${causeOf(error)}). Do \`serve\` and \`ftp\` have the same token, and agree on ftps://?`;
  if (typeof code === 'number') return `the store at ${where} refused an archive (${causeOf(error)}).`;
  return `cannot reach the store at ${where} (${causeOf(error)}). Is \`dcrawl ftp\` running?`;
}
