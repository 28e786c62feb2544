// The SQL that is particular to PostgreSQL, where each statement is a round trip and so handles many rows.
import { Tables } from '../database.ts';
import type { KnownUrl, NewUrl, UrlKey, UrlRow } from '../rows.ts';
import type { SqlConnection } from '../sql.ts';
import { type HashEntry, HashTable } from '../tables/hashes.ts';
import { HostTable } from '../tables/hosts.ts';
import { ANY_LINK_COUNTS, CHANGED_URL_COLUMNS, NEW_URL_COLUMNS, type UrlChange, UrlTable } from '../tables/urls.ts';

export function postgresTables(sql: SqlConnection): Tables {
  return new Tables(sql, {
    urls: new PostgresUrlTable(sql),
    hosts: new PostgresHostTable(sql),
    hashes: new PostgresHashTable(sql),
  });
}

class PostgresUrlTable extends UrlTable {
  async find(keys: readonly UrlKey[]): Promise<(KnownUrl | undefined)[]> {
    if (keys.length === 0) return [];
    const rows = await this.sql.all<{ place: number; id: number; depth: number; open: boolean | null }>(
      `SELECT place, id, depth, ${ANY_LINK_COUNTS} AS open FROM unnest(?::bigint[], ?::bigint[]) WITH ORDINALITY AS asked(host_id, hash, place)
        JOIN urls USING (host_id, hash)`,
      keys.map(({ hostId }) => hostId),
      keys.map(({ hash }) => hash),
    );
    const known = keys.map((): KnownUrl | undefined => undefined);
    for (const { place, id, depth, open } of rows) known[place - 1] = { id, minDepth: open ? Infinity : depth };
    return known;
  }

  async insert(urls: readonly NewUrl[]): Promise<void> {
    await this.sql.insert('urls', NEW_URL_COLUMNS, urls);
  }

  save(changes: readonly UrlChange[]): Promise<void> {
    return this.sql.update(
      'urls',
      CHANGED_URL_COLUMNS,
      changes.map(({ row }) => row),
    );
  }

  frontOfQueue(hostId: number, limit: number): Promise<UrlRow[]> {
    // With a plain "host_id = ? ORDER BY id", the planner may walk the whole primary key.
    return this.where(
      "host_id = ANY(ARRAY[?::bigint]) AND state = 'queued' ORDER BY host_id, id LIMIT ?",
      hostId,
      limit,
    );
  }
}

class PostgresHostTable extends HostTable {
  async ensureIds(names: readonly string[]): Promise<number[]> {
    const found = await this.sql.all<{ id: number; name: string }>(
      `WITH asked AS (SELECT name, (SELECT id FROM hosts WHERE hosts.name = given.name) AS id FROM unnest(?::text[]) AS given(name)),
        added AS (INSERT INTO hosts (name, ready_at) SELECT name, ? FROM asked WHERE id IS NULL RETURNING id, name)
        SELECT id, name FROM asked WHERE id IS NOT NULL UNION ALL SELECT id, name FROM added`,
      [...new Set(names)],
      this.sql.now,
    );
    const ids = new Map(found.map(({ id, name }) => [name, id]));
    return names.map((name) => ids.get(name)!);
  }
}

class PostgresHashTable extends HashTable {
  async find(keys: readonly bigint[], limit: number): Promise<HashEntry[][]> {
    if (keys.length === 0) return [];
    const rows = await this.sql.all<HashEntry & { place: number }>(
      `SELECT place, slot, value FROM unnest(?::bigint[]) WITH ORDINALITY AS asked(key, place),
        LATERAL (SELECT slot, value FROM lookups WHERE key = asked.key ORDER BY slot DESC LIMIT ${limit}) AS found`,
      keys,
    );
    const found = keys.map((): HashEntry[] => []);
    for (const { place, ...entry } of rows) found[place - 1]!.push(entry);
    return found;
  }
}
