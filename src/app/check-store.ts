import { readCaFile } from '../auth/certificates.ts';
import { withStoreLogin } from '../auth/secrets.ts';
import type { Config } from '../config/schema.ts';
import { describeError, errorCode } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import { openStore } from '../store/registry.ts';
import { isS3Url } from '../store/store.ts';

/** Throws unless the store that `serve` names to its clients accepts an upload. */
export async function checkClientsStore(config: Config, storeUrl: string, token: string): Promise<void> {
  if (config.plugins.store) return;
  const store = openStore(withStoreLogin(storeUrl, token, 'client'), { ca: readCaFile(config.client.ca) });
  try {
    await store.check();
  } catch (error) {
    // A certificate error shows that the store is up, and only the clients need to trust it.
    if (!/CERT|SIGNATURE|ISSUER/.test(errorCode(error)))
      throw new Error(`${store.where}: ${describeError(error)}`, { cause: error });
  } finally {
    store.close();
  }
}

/** The store may be started a moment after the coordinator. */
const FIRST_CHECK_MS = 2000;
const CHECK_MS = { up: 30_000, down: 5000 };

/** Logs when the store goes down and comes back. Returns the function that ends the checks. */
export function watchStore(config: Config, token: string, log: Log): () => void {
  let isDown = false;
  let timer: NodeJS.Timeout | undefined;
  const check = async (): Promise<void> => {
    const trouble = await checkClientsStore(config, config.server.store, token).then(() => undefined, describeError);
    if (!timer) return;
    if (trouble && !isDown)
      log.warn(
        `cannot use the store at ${trouble}. ${isS3Url(config.server.store) ? '' : 'Is `dcrawl ftp` running? '}No page is stored while clients cannot reach it.`,
      );
    if (!trouble && isDown) log.info('the store is back');
    isDown = Boolean(trouble);
    timer = setTimeout(check, isDown ? CHECK_MS.down : CHECK_MS.up).unref();
  };
  timer = setTimeout(check, FIRST_CHECK_MS).unref();
  return () => {
    clearTimeout(timer);
    timer = undefined;
  };
}
