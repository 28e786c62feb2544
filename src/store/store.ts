import type { Store as StorePart } from '../plugins/parts.ts';

/** A store that is open. Archives lie one folder deep, and `list` gives a folder at a time. */
export interface Store extends Required<Omit<StorePart, 'start' | 'stop'>> {
  /** The store's place, for messages. It holds no password. */
  readonly where: string;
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
