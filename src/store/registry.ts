import { openFtpStore } from './ftp/ftp-store.ts';
import { openS3Store } from './s3/s3-store.ts';
import type { ArchiveStore, StoreOptions } from './store.ts';

/** The stores that `--store URL` can name. A new scheme must also be allowed by `storeUrl` in config/value-types.ts. */
const STORES_BY_SCHEME: Record<string, (url: string, options: StoreOptions) => ArchiveStore> = {
  'ftp:': openFtpStore,
  'ftps:': openFtpStore,
  's3:': openS3Store,
};

export function isStoreUrl({ protocol }: URL): boolean {
  return Object.hasOwn(STORES_BY_SCHEME, protocol);
}

/** Opens the store at a URL, which for FTP holds its login. It connects on first use. */
export function openStore(url: string, options: StoreOptions): ArchiveStore {
  return STORES_BY_SCHEME[new URL(url).protocol]!(url, options);
}
