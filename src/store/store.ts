/** Where archives are kept. A name is relative, and lies one folder deep: `example.org/NAME.tar.bz2`. */
export interface ArchiveStore {
  /** The store's address or path, for messages. It holds no password. */
  readonly where: string;
  /** Uploads a file, and resolves once it is durable. `name` never shows a partial file, and a repeat does no harm. */
  put(name: string, file: string): Promise<void>;
  /** Calls `use` with a local file that holds the archive. Throws `MissingArchive` if there is none. */
  withLocalCopy<T>(name: string, use: (file: string) => Promise<T>): Promise<T>;
  /** The same with only a part of the archive. A store that would have to fetch all of it anyway leaves this out. */
  withLocalPart?<T>(name: string, part: ArchivePart, use: (file: string) => Promise<T>): Promise<T>;
  /** Yields the names of the archives, some at a time. */
  list(): AsyncIterable<string[]>;
  /** Throws unless `put` could work now. */
  check(): Promise<void>;
  close(): void;
}

/** All that a client needs. */
export type WritableStore = Pick<ArchiveStore, 'where' | 'put' | 'check' | 'close'>;

export function isS3Url(url: string): boolean {
  return url.startsWith('s3:');
}

export interface ArchivePart {
  offset: number;
  length: number;
}

export class MissingArchive extends Error {
  constructor() {
    super('the archive is missing');
  }
}

/** Files with this ending are uploads that are not known to be whole. */
export const PARTIAL = '.part';

/** The store has failed for all of `client.store_time`, so the client hands its hosts back. */
export class StoreOutage extends Error {
  readonly url: string | null;

  constructor(url: string | null) {
    super('the store is unreachable');
    this.url = url;
  }
}

export interface StoreOptions {
  /** The certificates to trust, in place of the usual ones. */
  ca?: Buffer;
  /** Returns an IP address for a URL's host that has passed the address check. */
  address?(url: URL): Promise<string>;
  /** Slows an upload to the client's bandwidth cap. */
  limitRate?(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer>;
}
