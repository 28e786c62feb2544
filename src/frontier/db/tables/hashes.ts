import { column, Columns } from '../columns.ts';
import type { SqlConnection } from '../sql.ts';

/** One of the values that are kept under a hash. */
export interface HashEntry {
  /** Tells the entries of one hash apart. For a content hash it is the id of the URL. */
  slot: number;
  value: string;
}

export interface KeyedHashEntry extends HashEntry {
  key: bigint;
}

export const HASH_COLUMNS = new Columns<KeyedHashEntry>({
  key: column.integer('key'),
  slot: column.integer('slot'),
  value: column.text('value'),
});

/** An index from 64-bit hashes to values. It holds the content hashes that detect duplicates, and imported ranks. */
export abstract class HashTable {
  protected readonly sql: SqlConnection;
  protected readonly uniqueKey: string = 'key, slot';

  constructor(sql: SqlConnection) {
    this.sql = sql;
  }

  /** Returns, for each key, up to `limit` of its entries, highest slot first. */
  abstract find(keys: readonly bigint[], limit: number): Promise<HashEntry[][]>;

  /** Adds entries, or replaces those with the same key and slot. */
  async set(entries: readonly KeyedHashEntry[]): Promise<void> {
    const latest = new Map(entries.map((entry) => [`${entry.key} ${entry.slot}`, entry]));
    await this.sql.insert(
      'lookups',
      HASH_COLUMNS,
      [...latest.values()],
      `ON CONFLICT (${this.uniqueKey}) DO UPDATE SET value = excluded.value`,
    );
  }

  /** Adds entries with an empty value, of which a key has only one: the first page with a body. `find` has shown none for their keys. */
  claim(entries: readonly KeyedHashEntry[]): Promise<void> {
    return this.set(entries);
  }
}
