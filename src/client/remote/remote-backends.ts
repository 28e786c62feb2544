import { hash } from 'node:crypto';
import { withoutLogin } from '../../auth/secrets.ts';
import { ERROR_CODES, RpcError, type UploadApi } from '../../protocol/api.ts';
import { describeError, errorCode } from '../../runtime/errors.ts';
import type { Log } from '../../runtime/log.ts';
import { BackoffRetrier } from '../../runtime/retry.ts';
import { isStoreUrl, openStore } from '../../store/registry.ts';
import { uploadObject } from '../../store/s3/upload.ts';
import { isS3Url, type StoreOptions, StoreOutage, type WritableStore } from '../../store/store.ts';
import type { Backends } from '../backends.ts';
import { type FailoverRpcClient, isTransientRpcError, resolveLoopback } from './failover-rpc-client.ts';

/**
 * Returns the backends of `dcrawl client`: coordinators over JSON-RPC, and the store that they name. Calls to both are
 * retried.
 */
export function remoteBackends(rpc: FailoverRpcClient, log: Log): Backends {
  const { api, isTrusted, ca } = rpc;
  const describeTransient = (error: unknown): string | undefined =>
    isTransientRpcError(error) ? describeRpcError(rpc.current, error) : undefined;
  return {
    api,
    isTrusted,
    retrier: new BackoffRetrier({ name: 'the coordinator', describeTransient }, log),
    openStore(named, throttle) {
      const url = URL.parse(named ?? '');
      if (!url || !isStoreUrl(url))
        throw new RpcError(ERROR_CODES.invalidParams, 'the job names no store that this client can use');
      const options: StoreOptions = {
        ca,
        address: (each) => rpc.resolveAddress(resolveLoopback(each, rpc.current)),
        limitRate: throttle && ((chunks) => throttle.limitRate(chunks)),
      };
      const store = isS3Url(url.href)
        ? throughCoordinator(url, api, options)
        : openStore(resolveLoopback(url, rpc.current).href, options);
      return {
        store,
        retrier: new BackoffRetrier(
          { name: 'the store', describeTransient: (error) => describeStoreError(store.where, error) },
          log,
        ),
      };
    },
  };
}

/** A client has no keys for a bucket, and asks the coordinator for each upload. */
function throughCoordinator(url: URL, api: UploadApi, options: StoreOptions): WritableStore {
  return {
    where: withoutLogin(url.href),
    put: (name, file) => uploadObject(name, file, (facts) => api.getUpload(facts), options),
    async check() {
      await api.getUpload({ name: 'check/check.warc.gz', size: 0, md5: hash('md5', '', 'base64') });
    },
    close() {},
  };
}

export function describeRpcError(server: URL, error: unknown): string {
  const coordinator = `the coordinator at ${withoutLogin(server.href)}`;
  if (error instanceof RpcError) return `${coordinator} cannot answer (${describeError(error)}).`;
  return `cannot reach ${coordinator} (${describeError(error)}). ${hintFor(error, 'serve')}`;
}

function describeStoreError(where: string, error: unknown): string | undefined {
  if (error instanceof StoreOutage) return undefined;
  if (isS3Url(where)) {
    const isFinal = !isTransientRpcError(error) && (error as RpcError).code !== ERROR_CODES.storeFailed;
    return isFinal ? undefined : `cannot store an archive at ${where} (${describeError(error)}).`;
  }
  const { code } = error as { code?: unknown };
  if (code === 530)
    return `the store at ${where} refused the login (${describeError(error)}). Do \`serve\` and \`ftp\` have the same token, and agree on ftps://?`;
  if (typeof code === 'number') return `the store at ${where} refused an archive (${describeError(error)}).`;
  return `cannot reach the store at ${where} (${describeError(error)}). ${hintFor(error, 'ftp')}`;
}

function hintFor(error: unknown, command: string): string {
  return /CERT|SIGNATURE|ISSUER/.test(errorCode(error))
    ? 'Name its certificate with --ca.'
    : `Is \`dcrawl ${command}\` running?`;
}
