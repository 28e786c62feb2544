/** Where archives live. Names are relative, with "/" between folders. */
export interface Store {
  /** The store's place, for messages. It holds no password. */
  readonly where: string;
  /** Resolves once the file is durable under `name`, which never shows a part of it. Safe to repeat. */
  put(name: string, file: string): Promise<void>;
  /** Throws unless a `put` could work now. */
  check(): Promise<void>;
  /** Lends an archive as a local file. Throws `MissingArchive` if there is none. */
  borrow<T>(name: string, use: (file: string) => Promise<T>): Promise<T>;
  /** The files in each of the store's folders in turn. Archives lie one folder deep. */
  list(): AsyncIterable<string[]>;
  close(): void;
}

export class MissingArchive extends Error {
  constructor() {
    super('the archive is missing');
  }
}

/** Files with this ending are uploads that are not known to be whole. */
export const PARTIAL = '.part';

/** The store has refused an archive for so long that trying again is of no use. */
export class StoreOutage extends Error {
  readonly url: string | null;

  constructor(url: string | null) {
    super('the store is away');
    this.url = url;
  }
}
