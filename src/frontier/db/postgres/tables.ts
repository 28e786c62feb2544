// The SQL that is particular to PostgreSQL, where each statement is a round trip and so handles many rows.
import { Tables } from '../database.ts';
import type { KnownUrl, NewUrl, UrlKey, UrlRow } from '../rows.ts';
import { NeedsExclusive, selectValues } from '../sql.ts';
import { CounterTable, type Counts } from '../tables/counters.ts';
import { HASH_COLUMNS, type HashEntry, HashTable, type KeyedHashEntry } from '../tables/hashes.ts';
import { HostTable } from '../tables/hosts.ts';
import { ANY_LINK_COUNTS, NEW_URL_COLUMNS, type UrlChange, UrlTable } from '../tables/urls.ts';
import { type PostgresConnection, quote } from './connection.ts';

/** `counts` are the counters as they were read when the transaction began, if they were. */
export function postgresTables(sql: PostgresConnection, counts?: Counts): Tables {
  return new Tables(sql, {
    urls: new PostgresUrlTable(sql),
    hosts: new PostgresHostTable(sql),
    hashes: new PostgresHashTable(sql),
    counters: new PostgresCounterTable(sql, counts),
  });
}

class PostgresUrlTable extends UrlTable {
  /** What `readAhead` found for each host. A write makes it stale. */
  readonly #fronts = new Map<number, { limit: number; rows: UrlRow[] }>();

  async find(keys: readonly UrlKey[]): Promise<(KnownUrl | undefined)[]> {
    if (keys.length === 0) return [];
    // One value of JSON is read several times as fast as thousands of rows.
    const [found] = await selectValues<(number | null)[][] | null>(
      this.sql,
      `SELECT to_json(array_agg(ARRAY[place, id, CASE WHEN ${ANY_LINK_COUNTS} THEN NULL ELSE depth END])) AS value
        FROM (SELECT unnest(?::bigint[]), unnest(?::bigint[]), generate_series(1, ?::integer)) AS asked(host_id, hash, place)
        JOIN urls USING (host_id, hash)`,
      keys.map(({ hostId }) => hostId),
      keys.map(({ hash }) => hash),
      keys.length,
    );
    const known = keys.map((): KnownUrl | undefined => undefined);
    for (const [place, id, depth] of found ?? []) known[place! - 1] = { id: id!, minDepth: depth ?? Infinity };
    return known;
  }

  async insert(urls: readonly NewUrl[]): Promise<void> {
    this.#fronts.clear();
    await this.sql.insert('urls', NEW_URL_COLUMNS, urls);
  }

  override save(changes: readonly UrlChange[]): Promise<void> {
    this.#fronts.clear();
    return super.save(changes);
  }

  override async readAhead(fronts: readonly { hostId: number; limit: number }[]): Promise<void> {
    // With a plain "host_id = host ORDER BY id", the planner may walk the whole primary key.
    const rows = await this.select(
      `unnest(?::bigint[], ?::integer[]) AS asked(host, most), LATERAL (SELECT * FROM urls
        WHERE host_id = ANY(ARRAY[host]) AND state = 'queued' ORDER BY host_id, id LIMIT most) AS front`,
      fronts.map(({ hostId }) => hostId),
      fronts.map(({ limit }) => limit),
    );
    for (const { hostId, limit } of fronts) this.#fronts.set(hostId, { limit, rows: [] });
    for (const row of rows) this.#fronts.get(row.hostId)!.rows.push(row);
  }

  async frontOfQueue(hostId: number, limit: number): Promise<UrlRow[]> {
    if ((this.#fronts.get(hostId)?.limit ?? -1) < limit) await this.readAhead([{ hostId, limit }]);
    const { rows } = this.#fronts.get(hostId)!;
    this.#fronts.delete(hostId);
    return rows.slice(0, limit);
  }
}

class PostgresHostTable extends HostTable {
  protected override readonly idsByNameSql =
    'SELECT id, name FROM unnest(?::text[]) AS asked(name) JOIN hosts USING (name)';

  async ensureIds(names: readonly string[]): Promise<number[]> {
    const ids = await this.idsByName(names);
    const missing = [...new Set(names.filter((name) => !ids.has(name)))];
    if (missing.length > 0) {
      // An insert waits for another transaction's of the same name. In one order, they cannot wait for each other.
      const sql =
        'INSERT INTO hosts (name, ready_at) SELECT name, ? FROM unnest(?::text[]) AS added(name) ON CONFLICT DO NOTHING';
      await this.sql.all(sql, this.sql.now, this.sql.isParallel ? missing.sort() : missing);
      for (const [name, id] of await this.idsByName(missing)) ids.set(name, id);
    }
    return names.map((name) => ids.get(name)!);
  }

  override async nextLeases(_last: number, count: number): Promise<number[]> {
    return count > 0
      ? selectValues(this.sql, "SELECT nextval('leases') AS value FROM generate_series(1, ?)", count)
      : [];
  }
}

class PostgresCounterTable extends CounterTable {
  declare protected readonly sql: PostgresConnection;
  #counts: Counts | undefined;

  constructor(sql: PostgresConnection, counts: Counts | undefined) {
    super(sql);
    this.#counts = counts;
  }

  override async read(): Promise<Counts> {
    return this.#counts ?? super.read();
  }

  /** All writers change the same rows. So a parallel one does that in one order, and in the round trip of its commit. */
  override async add(changes: Counts, floors: Counts = {}): Promise<void> {
    this.#counts = undefined;
    if (!this.sql.isParallel) return super.add(changes, floors);
    const upsert = (counts: Counts, value: string): void => {
      const rows = Object.entries(counts)
        .filter(([, amount]) => amount !== 0)
        .map(([name, amount]) => `(${quote(name)}, ${Math.round(amount)})`);
      if (rows.length > 0)
        this.sql.atCommit.push(
          `INSERT INTO counts VALUES ${rows.sort().join()} ON CONFLICT (name) DO UPDATE SET value = ${value}`,
        );
    };
    upsert(changes, 'counts.value + excluded.value');
    upsert(floors, 'greatest(counts.value, excluded.value)');
  }
}

/** Of the entries with an empty value, the index allows one for each key. */
const SLOT_OR_FIRST = "(CASE WHEN value = '' THEN 0 ELSE slot END)";

class PostgresHashTable extends HashTable {
  protected override readonly uniqueKey = `key, ${SLOT_OR_FIRST}`;

  override async claim(entries: readonly KeyedHashEntry[]): Promise<void> {
    const sorted = entries.toSorted((a, b) => (a.key < b.key ? -1 : 1));
    const taken = await this.sql.insert('lookups', HASH_COLUMNS, sorted, 'ON CONFLICT DO NOTHING RETURNING 1');
    // Another transaction has just stored a page with the same body.
    if (taken.length < entries.length) throw new NeedsExclusive();
  }

  async find(keys: readonly bigint[], limit: number): Promise<HashEntry[][]> {
    if (keys.length === 0) return [];
    const rows = await this.sql.all<HashEntry & { place: number }>(
      `SELECT place, slot, value FROM unnest(?::bigint[]) WITH ORDINALITY AS asked(key, place),
        LATERAL (SELECT slot, value FROM lookups WHERE key = asked.key ORDER BY ${SLOT_OR_FIRST} DESC LIMIT ${limit}) AS found`,
      keys,
    );
    const found = keys.map((): HashEntry[] => []);
    for (const { place, ...entry } of rows) found[place - 1]!.push(entry);
    return found;
  }
}
