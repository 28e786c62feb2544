import { causeOf, codeOf } from '../config/errors.ts';
import type { Log } from '../config/log.ts';
import { withoutLogin } from '../config/secrets.ts';
import { ERROR_CODES, RpcError } from '../protocol/api.ts';
import { openFtpStore } from '../store/ftp-store.ts';
import { StoreOutage } from '../store/store.ts';
import type { Peers } from './client.ts';
import { type Coordinators, isPassing, seenFromHere } from './coordinators.ts';
import { persistWith } from './persist.ts';

/** Coordinators over JSON-RPC and the FTP store that they name. Both are waited for while they are away. */
export function remotePeers(coordinators: Coordinators, log: Log): Peers {
  const { api, isTrusted, ca } = coordinators;
  const describe = (error: unknown): string | undefined =>
    isPassing(error) ? describeTrouble(coordinators.current, error) : undefined;
  return {
    api,
    isTrusted,
    persist: persistWith({ name: 'the coordinator', describe }, log),
    openStore(named, throttle) {
      const url = URL.parse(named ?? '');
      if (!url || !/^ftps?:$/.test(url.protocol))
        throw new RpcError(ERROR_CODES.invalidParams, 'the job names no FTP store');
      const store = openFtpStore(seenFromHere(url, coordinators.current).href, {
        ca,
        address: () => coordinators.addressOf(url),
        pace: throttle && ((chunks) => throttle.pace(chunks)),
      });
      return {
        store,
        persist: persistWith({ name: 'the store', describe: (error) => describeStoreTrouble(store.where, error) }, log),
      };
    },
  };
}

export function describeTrouble(server: URL, error: unknown): string {
  const coordinator = `the coordinator at ${withoutLogin(server.href)}`;
  if (error instanceof RpcError) return `${coordinator} cannot answer (${causeOf(error)}).`;
  return `cannot reach ${coordinator} (${causeOf(error)}). ${hintFor(error, 'serve')}`;
}

function describeStoreTrouble(where: string, error: unknown): string | undefined {
  if (error instanceof StoreOutage) return undefined;
  const { code } = error as { code?: unknown };
  if (code === 530)
    return `the store at ${where} refused the login (${causeOf(error)}). Do \`serve\` and \`ftp\` have the same token, and agree on ftps://?`;
  if (typeof code === 'number') return `the store at ${where} refused an archive (${causeOf(error)}).`;
  return `cannot reach the store at ${where} (${causeOf(error)}). ${hintFor(error, 'ftp')}`;
}

function hintFor(error: unknown, command: string): string {
  return /CERT|SIGNATURE|ISSUER/.test(codeOf(error))
    ? 'Name its certificate with --ca.'
    : `Is \`dcrawl ${command}\` running?`;
}
