// The SQL for hosts and hashes that is particular to SQLite, where many small statements are cheap.
import { type HashEntry, HashTable } from '../tables/hashes.ts';
import { HostTable } from '../tables/hosts.ts';
import type { SqliteConnection } from './connection.ts';

const MAX_CACHED_HOSTS = 180_000;

export class SqliteHostTable extends HostTable {
  declare protected readonly sql: SqliteConnection;
  readonly #cache = new Map<string, number>();

  async ensureIds(names: readonly string[]): Promise<number[]> {
    const select = this.sql.statement('SELECT id FROM hosts WHERE name = ?').pluck();
    const insert = this.sql.statement('INSERT INTO hosts (name, ready_at) VALUES (?, ?)');
    return names.map((name) => {
      const cached = this.#cache.get(name);
      if (cached) return cached;
      const id = (select.get(name) as number | undefined) ?? Number(insert.run(name, this.sql.now).lastInsertRowid);
      if (this.#cache.size >= MAX_CACHED_HOSTS) this.#cache.clear();
      // Copy the name. It is a slice of its URL's string, and would keep all of that alive.
      this.#cache.set(Buffer.from(name).toString(), id);
      return id;
    });
  }

  /** Drops the cached ids. Call it after a rollback, which may have removed their hosts. */
  clearCache(): void {
    this.#cache.clear();
  }
}

export class SqliteHashTable extends HashTable {
  declare protected readonly sql: SqliteConnection;

  async find(keys: readonly bigint[], limit: number): Promise<HashEntry[][]> {
    const select = this.sql.statement(
      `SELECT asked.key, slot, lookups.value FROM json_each(?) AS asked CROSS JOIN lookups ON lookups.key = asked.value
      AND slot IN (SELECT slot FROM lookups WHERE key = asked.value ORDER BY slot DESC LIMIT ${limit})`,
    );
    const found = keys.map((): HashEntry[] => []);
    for (const [place, slot, value] of select.raw().all(`[${keys.join()}]`) as [number, number, string][])
      found[place]!.push({ slot, value });
    return found.map((entries) => entries.sort((a, b) => b.slot - a.slot));
  }
}
