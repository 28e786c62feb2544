import { isRejection } from '../../../web/url/admission.ts';
import type { KnownUrl, NewUrl, UrlKey, UrlRow } from '../rows.ts';
import { ANY_LINK_COUNTS, CHANGED_URL_COLUMNS, NEW_URL_COLUMNS, type UrlChange, UrlTable } from '../tables/urls.ts';
import { BloomFilter } from './bloom-filter.ts';
import { placeholders, type SqliteConnection } from './connection.ts';
import { KeyIndex } from './key-index.ts';

/** `seen` packs a URL's id and `minDepth` into one number. The highest depth stands for infinity. */
const DEPTHS = 64;
const ANY_DEPTH = DEPTHS - 1;
const MIN_DEPTH = `iif(${ANY_LINK_COUNTS},  ${ANY_DEPTH}, min(depth, ${ANY_DEPTH}))`;
/** `queue` is ordered by bands of a million ids first, so that a merge adds to its end and rewrites none of it. */
const BAND_BITS = 20;
const DISK_QUEUE = {
  add: `INSERT INTO queue VALUES (@id >> ${BAND_BITS}, @hostId, @id)`,
  remove: `DELETE FROM queue WHERE (band, host_id, url_id) = (@id >> ${BAND_BITS}, @hostId, @id)`,
};
const TAIL_QUEUE = {
  add: 'INSERT INTO tail_queue VALUES (@hostId, @id)',
  remove: 'DELETE FROM tail_queue WHERE host_id = @hostId AND url_id = @id',
};
const FILTER_FROM = 200_000;
const ROWS_PER_INSERT = 32;
const insertSql = (rows: number, row: string): string =>
  `INSERT INTO urls (${NEW_URL_COLUMNS.names}) VALUES ${Array(rows).fill(`(${row})`).join()}`;
/** Binding values takes longer than writing them, and most new URLs differ in only four. */
const INSERTS = [
  insertSql(1, placeholders(NEW_URL_COLUMNS)),
  insertSql(ROWS_PER_INSERT, placeholders(NEW_URL_COLUMNS)),
  insertSql(ROWS_PER_INSERT, "?, ?, 'queued', NULL, ?, 0, 'page', 0, ?, NULL, NULL"),
];
const KEYS_PER_SELECT = 64;
const SELECTS = [1, KEYS_PER_SELECT].map(
  (keys) =>
    `SELECT packed FROM (VALUES ${Array.from({ length: keys }, (_, i) => `(${i}, ?, ?)`).join()})
    LEFT JOIN seen ON host_id = column2 AND hash = column3 ORDER BY column1`,
);
const isPlain = ({ state, reason, hops, kind, nofollow, priority, notes }: NewUrl): boolean =>
  state === 'queued' && kind === 'page' && priority === null && !(reason || hops || nofollow || notes);

/**
 * The `urls` table, and its two large indexes: `seen` and `queue`.
 *
 * A new URL lands at a random place in each index, so writing it through would cost two disk pages. Instead the newest
 * rows (the tail) are indexed in memory, and are merged in order when there are many. The rows themselves are durable
 * at once, and the tail is rebuilt from them at each start. Only the one process that writes URLs has a tail.
 */
export class SqliteUrlTable extends UrlTable {
  declare protected readonly sql: SqliteConnection;
  #tail: KeyIndex | undefined;
  /** Holds every key. It is used only once `seen` is large enough for its lookups to reach the disk. */
  #filter: BloomFilter | undefined;
  /** The id before the tail's first. */
  #indexedUpTo = 0;

  constructor(sql: SqliteConnection, isWriter: boolean) {
    super(sql);
    if (!isWriter) return;
    const { sqlite } = sql;
    sqlite.exec(
      `ATTACH ':memory:' AS tail;
      CREATE TABLE tail.tail_queue (host_id INTEGER, url_id INTEGER, PRIMARY KEY (host_id, url_id)) WITHOUT ROWID`,
    );
    this.syncWithDatabase();
    const rows = sqlite
      .prepare(`SELECT host_id, hash, ${MIN_DEPTH} FROM urls WHERE id > ? ORDER BY id`)
      .raw()
      .safeIntegers();
    for (const [hostId, hash, minDepth] of rows.iterate(this.#indexedUpTo) as Iterable<[bigint, bigint, bigint]>) {
      this.#filter?.add(hash);
      this.#tail!.push({ hostId: Number(hostId), hash }, Number(minDepth));
    }
    this.#enqueueAfter(this.#indexedUpTo);
  }

  /** Brings what is in memory in line with the database, after a merge or a rollback. */
  syncWithDatabase(): void {
    const indexedUpTo = this.#number('SELECT up_to FROM indexed');
    this.#tail ??= new KeyIndex();
    if (indexedUpTo !== this.#indexedUpTo) this.#tail.truncate(0);
    if (indexedUpTo > BloomFilter.CAPACITY) this.#filter = undefined;
    else if (!this.#filter && indexedUpTo >= FILTER_FROM) this.#filter = this.#filterOfSeen();
    this.#indexedUpTo = indexedUpTo;
    this.#tail.truncate(this.#number('SELECT coalesce(max(id), 0) FROM urls') - indexedUpTo);
  }

  async find(keys: readonly UrlKey[]): Promise<(KnownUrl | undefined)[]> {
    const tail = this.#tail;
    const known = (id: number, minDepth: number): KnownUrl => ({
      id,
      minDepth: minDepth === ANY_DEPTH ? Infinity : minDepth,
    });
    const unsure: number[] = [];
    const found = keys.map((key, i) => {
      const position = tail?.positionOf(key) ?? -1;
      if (position >= 0) return known(this.#indexedUpTo + 1 + position, tail!.minDepthAt(position));
      if (this.#filter?.mayHave(key.hash) !== false) unsure.push(i);
      return undefined;
    });
    // Look them up in the index's order, so that neighbours share its pages.
    unsure.sort((a, b) => keys[a]!.hostId - keys[b]!.hostId);
    this.#seen(unsure.map((i) => keys[i]!)).forEach((stored, n) => {
      const i = unsure[n]!;
      const packed = stored ?? (tail ? undefined : this.#scan(keys[i]!));
      if (packed !== undefined) found[i] = known(Math.floor(packed / DEPTHS), packed % DEPTHS);
    });
    return found;
  }

  async insert(urls: readonly NewUrl[]): Promise<void> {
    const tail = this.#tail!;
    const lastId = this.#indexedUpTo + tail.length;
    const [one, many, manyPlain] = INSERTS.map((sql) => this.sql.statement(sql));
    for (let at = 0; at < urls.length;) {
      const rows = urls.slice(at, at + (urls.length - at >= ROWS_PER_INSERT ? ROWS_PER_INSERT : 1));
      at += rows.length;
      const insert = rows.length === 1 ? one : rows.every(isPlain) ? manyPlain : many;
      const values: unknown[] = [];
      for (const row of rows) {
        const { hostId, hash, state, depth, url } = row;
        if (insert === manyPlain) values.push(hostId, hash, depth, url);
        else values.push(...NEW_URL_COLUMNS.encode(row));
        this.#filter?.add(hash);
        tail.push(row, state === 'skipped' || row.notes?.hints?.isSuspect ? ANY_DEPTH : Math.min(depth, ANY_DEPTH));
      }
      insert!.run(...values);
    }
    this.#enqueueAfter(lastId);
  }

  frontOfQueue(hostId: number, limit: number): Promise<UrlRow[]> {
    const ids: number[] = [];
    const inBand = this.sql
      .statement('SELECT url_id FROM queue WHERE band = ? AND host_id = ? ORDER BY url_id LIMIT ?')
      .pluck();
    const inTail = this.sql
      .statement('SELECT url_id FROM tail_queue WHERE host_id = ? ORDER BY url_id LIMIT ?')
      .pluck();
    for (let band = 0; band * 2 ** BAND_BITS <= this.#indexedUpTo && ids.length < limit; band++) {
      ids.push(...(inBand.all(band, hostId, limit - ids.length) as number[]));
    }
    if (ids.length < limit) ids.push(...(inTail.all(hostId, limit - ids.length) as number[]));
    return this.byId(ids);
  }

  async save(changes: readonly UrlChange[]): Promise<void> {
    await this.sql.update(
      'urls',
      CHANGED_URL_COLUMNS,
      changes.map(({ row }) => row),
    );
    for (const { row, was } of changes) {
      const { id, hostId, state, reason } = row;
      if (isRejection(reason) || row.notes.hints?.isSuspect) this.#resetMinDepth(id);
      if ((was === 'queued') === (state === 'queued')) continue;
      const queue = id <= this.#indexedUpTo ? DISK_QUEUE : TAIL_QUEUE;
      this.sql.statement(state === 'queued' ? queue.add : queue.remove).run({ hostId, id });
    }
  }

  /**
   * Moves the tail into the indexes on disk, if it has at least `rows` rows. Call `syncWithDatabase` once that is
   * committed.
   */
  mergeTail(rows: number): boolean {
    if (!this.#tail || this.#tail.length < rows) return false;
    // Without "OR ROLLBACK", SQLite would keep a copy of each changed page in memory, to undo the one statement.
    this.sql.sqlite.exec(`
      INSERT OR ROLLBACK INTO seen SELECT host_id, hash, id * ${DEPTHS} + ${MIN_DEPTH} FROM urls WHERE id > (SELECT up_to FROM indexed) ORDER BY 1, 2;
      INSERT OR ROLLBACK INTO queue SELECT url_id >> ${BAND_BITS}, * FROM tail_queue;
      DELETE FROM tail_queue;
      UPDATE indexed SET up_to = (SELECT max(id) FROM urls);
    `);
    return true;
  }

  #seen(keys: readonly UrlKey[]): (number | null)[] {
    const [one, many] = SELECTS.map((sql) => this.sql.statement(sql).pluck());
    const packed: unknown[] = [];
    while (packed.length < keys.length) {
      const count = keys.length - packed.length >= KEYS_PER_SELECT ? KEYS_PER_SELECT : 1;
      const values: unknown[] = [];
      for (const { hostId, hash } of keys.slice(packed.length, packed.length + count)) values.push(hostId, hash);
      packed.push(...(count === 1 ? one : many)!.all(...values));
    }
    return packed as (number | null)[];
  }

  /** Looks for a URL among the rows that are not yet in `seen`. Only a process without a tail in memory needs this. */
  #scan({ hostId, hash }: UrlKey): number | undefined {
    const sql = `SELECT id * ${DEPTHS} + ${MIN_DEPTH} FROM urls WHERE id > (SELECT up_to FROM indexed) AND host_id = ? AND hash = ?`;
    return this.sql.statement(sql).pluck().get(hostId, hash) as number | undefined;
  }

  #filterOfSeen(): BloomFilter {
    const filter = new BloomFilter();
    for (const hash of this.sql.sqlite.prepare<[], bigint>('SELECT hash FROM seen').pluck().safeIntegers().iterate())
      filter.add(hash);
    return filter;
  }

  #resetMinDepth(id: number): void {
    if (id > this.#indexedUpTo) return this.#tail!.setMinDepthAt(id - this.#indexedUpTo - 1, ANY_DEPTH);
    this.sql
      .statement(
        `UPDATE seen SET packed = packed | ${ANY_DEPTH} WHERE (host_id, hash) = (SELECT host_id, hash FROM urls WHERE id = ?)`,
      )
      .run(id);
  }

  #enqueueAfter(id: number): void {
    this.sql.statement("INSERT INTO tail_queue SELECT host_id, id FROM urls WHERE id > ? AND state = 'queued'").run(id);
  }

  #number(sql: string): number {
    return this.sql.statement(sql).pluck().get() as number;
  }
}
