import type Sqlite from 'better-sqlite3';
import { isRefusal } from '../web/admission.ts';
import { KeyFilter } from './key-filter.ts';
import { KeyIndex } from './key-index.ts';
import { NEW_URL_COLUMNS, newUrlValues, toUrl, URL_CHANGES, URLS, urlValues } from './rows.ts';
import { marksFor, type Statements, statementsOf } from './sqlite-statements.ts';
import type { KnownUrl, NewUrl, UrlKey, UrlRow, UrlState } from './tables.ts';

const SAVE = `UPDATE urls SET (${URL_CHANGES}) = (${marksFor(URL_CHANGES)}) WHERE id = ?`;
/** `seen` packs a URL's id and floor into one number. The highest floor stands for any. */
const FLOORS = 64;
const NO_FLOOR = FLOORS - 1;
const FLOOR = `iif(state = 'skipped', ${NO_FLOOR}, min(depth, ${NO_FLOOR}))`;
/** `queue` is ordered by bands of a million ids first, so that a merge adds to its end and rewrites none of it. */
const BAND_BITS = 20;
const FILTER_FROM = 200_000;
const ROWS_PER_INSERT = 32;
const insertOf = (rows: number, row: string): string =>
  `INSERT INTO urls (${NEW_URL_COLUMNS}) VALUES ${Array(rows).fill(`(${row})`).join()}`;
/** Binding values takes longer than writing them, and most new URLs differ in only four. */
const INSERTS = [
  insertOf(1, marksFor(NEW_URL_COLUMNS)),
  insertOf(ROWS_PER_INSERT, marksFor(NEW_URL_COLUMNS)),
  insertOf(ROWS_PER_INSERT, "?, ?, 'queued', NULL, ?, 0, 'page', 0, ?, NULL, NULL"),
];
const KEYS_PER_LOOK = 64;
const LOOKS = [1, KEYS_PER_LOOK].map(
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
export class SqliteUrls {
  readonly #sql: Statements;
  readonly #sqlite: Sqlite.Database;
  #tail: KeyIndex | undefined;
  /** Holds every key, while there is a `seen` that is worth sparing. */
  #filter: KeyFilter | undefined;
  /** The id before the tail's first. */
  #indexedUpTo = 0;

  constructor(sqlite: Sqlite.Database, isWriter: boolean) {
    this.#sql = statementsOf(sqlite);
    this.#sqlite = sqlite;
    if (!isWriter) return;
    sqlite.exec(
      `ATTACH ':memory:' AS tail;
      CREATE TABLE tail.tail_queue (host_id INTEGER, url_id INTEGER, PRIMARY KEY (host_id, url_id)) WITHOUT ROWID`,
    );
    this.settle();
    const rows = sqlite
      .prepare(`SELECT host_id, hash, ${FLOOR} FROM urls WHERE id > ? ORDER BY id`)
      .raw()
      .safeIntegers();
    for (const [hostId, hash, floor] of rows.iterate(this.#indexedUpTo) as Iterable<[bigint, bigint, bigint]>) {
      this.#filter?.add(hash);
      this.#tail!.push({ hostId: Number(hostId), hash }, Number(floor));
    }
    this.#enqueueAfter(this.#indexedUpTo);
  }

  /** Brings what is in memory in line with the database, after a merge or a rollback. */
  settle(): void {
    const indexedUpTo = this.#number('SELECT up_to FROM indexed');
    this.#tail ??= new KeyIndex();
    if (indexedUpTo !== this.#indexedUpTo) this.#tail.truncate(0);
    if (indexedUpTo > KeyFilter.CAPACITY) this.#filter = undefined;
    else if (!this.#filter && indexedUpTo >= FILTER_FROM) this.#filter = this.#filterOfSeen();
    this.#indexedUpTo = indexedUpTo;
    this.#tail.truncate(this.#number('SELECT coalesce(max(id), 0) FROM urls') - indexedUpTo);
  }

  find(keys: readonly UrlKey[]): (KnownUrl | undefined)[] {
    const tail = this.#tail;
    const known = (id: number, floor: number): KnownUrl => ({ id, floor: floor === NO_FLOOR ? Infinity : floor });
    const unsure: number[] = [];
    const found = keys.map((key, i) => {
      const place = tail?.placeOf(key) ?? -1;
      if (place >= 0) return known(this.#indexedUpTo + 1 + place, tail!.floorAt(place));
      if (this.#filter?.mayHave(key.hash) !== false) unsure.push(i);
      return undefined;
    });
    // In the index's order, neighbours share its pages.
    unsure.sort((a, b) => keys[a]!.hostId - keys[b]!.hostId);
    this.#seen(unsure.map((i) => keys[i]!)).forEach((stored, n) => {
      const i = unsure[n]!;
      const packed = stored ?? (tail ? undefined : this.#scan(keys[i]!));
      if (packed !== undefined) found[i] = known(Math.floor(packed / FLOORS), packed % FLOORS);
    });
    return found;
  }

  insert(urls: readonly NewUrl[]): void {
    const tail = this.#tail!;
    const lastId = this.#indexedUpTo + tail.length;
    const [one, many, manyPlain] = INSERTS.map(this.#sql);
    for (let at = 0; at < urls.length;) {
      const rows = urls.slice(at, (at += urls.length - at >= ROWS_PER_INSERT ? ROWS_PER_INSERT : 1));
      const insert = rows.length === 1 ? one : rows.every(isPlain) ? manyPlain : many;
      const values: unknown[] = [];
      for (const row of rows) {
        const { hostId, hash, state, depth, url } = row;
        if (insert === manyPlain) values.push(hostId, hash, depth, url);
        else values.push(...newUrlValues(row));
        this.#filter?.add(hash);
        tail.push(row, state === 'skipped' ? NO_FLOOR : Math.min(depth, NO_FLOOR));
      }
      insert!.run(...values);
    }
    this.#enqueueAfter(lastId);
  }

  byId(ids: readonly number[]): UrlRow[] {
    return this.#rows(`${URLS} WHERE id IN (SELECT value FROM json_each(?)) ORDER BY id`, JSON.stringify(ids));
  }

  frontOfQueue(hostId: number, limit: number): UrlRow[] {
    const ids: number[] = [];
    const inBand = this.#sql('SELECT url_id FROM queue WHERE band = ? AND host_id = ? ORDER BY url_id LIMIT ?').pluck();
    const inTail = this.#sql('SELECT url_id FROM tail_queue WHERE host_id = ? ORDER BY url_id LIMIT ?').pluck();
    for (let band = 0; band * 2 ** BAND_BITS <= this.#indexedUpTo && ids.length < limit; band++) {
      ids.push(...(inBand.all(band, hostId, limit - ids.length) as number[]));
    }
    if (ids.length < limit) ids.push(...(inTail.all(hostId, limit - ids.length) as number[]));
    return this.byId(ids);
  }

  where(condition: string, ...values: unknown[]): UrlRow[] {
    return this.#rows(`${URLS} WHERE ${condition}`, ...values);
  }

  after(id: number, states: readonly UrlState[], limit: number): UrlRow[] {
    const sql = `${URLS} WHERE id > ? AND state IN (SELECT value FROM json_each(?)) ORDER BY id LIMIT ?`;
    return this.#rows(sql, id, JSON.stringify(states), limit);
  }

  save(changes: readonly { row: UrlRow; was: UrlState }[]): void {
    const update = this.#sql(SAVE);
    const [dequeue, enqueue] = [
      [
        `DELETE FROM queue WHERE (band, host_id, url_id) = (@id >> ${BAND_BITS}, @hostId, @id)`,
        'DELETE FROM tail_queue WHERE host_id = @hostId AND url_id = @id',
      ],
      [`INSERT INTO queue VALUES (@id >> ${BAND_BITS}, @hostId, @id)`, 'INSERT INTO tail_queue VALUES (@hostId, @id)'],
    ].map((pair) => pair.map(this.#sql));
    for (const { row, was } of changes) {
      const { id, state, reason } = row;
      update.run(...urlValues(row));
      if (isRefusal(reason)) this.#liftFloor(id);
      if ((was === 'queued') === (state === 'queued')) continue;
      (was === 'queued' ? dequeue : enqueue)![id <= this.#indexedUpTo ? 0 : 1]!.run({ hostId: row.hostId, id });
    }
  }

  /** Moves the tail into the indexes on disk, if it has at least `rows` rows. Call `settle` once that is committed. */
  mergeTail(rows: number): boolean {
    if (!this.#tail || this.#tail.length < rows) return false;
    // Without "OR ROLLBACK", SQLite would keep a copy of each changed page in memory, to undo the one statement.
    this.#sqlite.exec(`
      INSERT OR ROLLBACK INTO seen SELECT host_id, hash, id * ${FLOORS} + ${FLOOR} FROM urls WHERE id > (SELECT up_to FROM indexed) ORDER BY 1, 2;
      INSERT OR ROLLBACK INTO queue SELECT url_id >> ${BAND_BITS}, * FROM tail_queue;
      DELETE FROM tail_queue;
      UPDATE indexed SET up_to = (SELECT max(id) FROM urls);
    `);
    return true;
  }

  #seen(keys: readonly UrlKey[]): (number | null)[] {
    const [one, many] = LOOKS.map((sql) => this.#sql(sql).pluck());
    const packed: unknown[] = [];
    while (packed.length < keys.length) {
      const count = keys.length - packed.length >= KEYS_PER_LOOK ? KEYS_PER_LOOK : 1;
      const values: unknown[] = [];
      for (const { hostId, hash } of keys.slice(packed.length, packed.length + count)) values.push(hostId, hash);
      packed.push(...(count === 1 ? one : many)!.all(...values));
    }
    return packed as (number | null)[];
  }

  /** For a process that has no tail in memory. */
  #scan({ hostId, hash }: UrlKey): number | undefined {
    const sql = `SELECT id * ${FLOORS} + ${FLOOR} FROM urls WHERE id > (SELECT up_to FROM indexed) AND host_id = ? AND hash = ?`;
    return this.#sql(sql).pluck().get(hostId, hash) as number | undefined;
  }

  #filterOfSeen(): KeyFilter {
    const filter = new KeyFilter();
    for (const hash of this.#sqlite.prepare<[], bigint>('SELECT hash FROM seen').pluck().safeIntegers().iterate())
      filter.add(hash);
    return filter;
  }

  #liftFloor(id: number): void {
    if (id > this.#indexedUpTo) return this.#tail!.setFloorAt(id - this.#indexedUpTo - 1, NO_FLOOR);
    this.#sql(
      `UPDATE seen SET packed = packed | ${NO_FLOOR} WHERE (host_id, hash) = (SELECT host_id, hash FROM urls WHERE id = ?)`,
    ).run(id);
  }

  #enqueueAfter(id: number): void {
    this.#sql("INSERT INTO tail_queue SELECT host_id, id FROM urls WHERE id > ? AND state = 'queued'").run(id);
  }

  #number(sql: string): number {
    return this.#sql(sql).pluck().get() as number;
  }

  #rows(sql: string, ...values: unknown[]): UrlRow[] {
    return this.#sql(sql)
      .all(...values)
      .map(toUrl);
  }
}
