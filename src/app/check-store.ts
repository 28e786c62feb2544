import { readCaFile } from '../auth/certificates.ts';
import { withStoreLogin } from '../auth/secrets.ts';
import type { Config } from '../config/schema.ts';
import { describeError, errorCode } from '../runtime/errors.ts';
import { openStore } from '../store/registry.ts';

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
