import { isRejection } from '../../../web/url/admission.ts';
import type { KnownUrl, NewUrl, UrlKey, UrlRow } from '../rows.ts';
import { ANY_LINK_COUNTS, NEW_URL_COLUMNS, type UrlChange, UrlTable } from '../tables/urls.ts';
import { BloomFilter } from './bloom-filter.ts';
import { placeholders, ROWS_PER_INSERT, type SqliteConnection } from './connection.ts';
import { KeyIndex } from './key-index.ts';
import { BAND_BITS, DEPTHS, TailMerge } from './tail-merge.ts';

/** The highest depth in `seen` stands for infinity. */
const ANY_DEPTH = DEPTHS - 1;
const MIN_DEPTH = `iif(${ANY_LINK_COUNTS},  ${ANY_DEPTH}, min(depth, ${ANY_DEPTH}))`;

const DISK_QUEUE = {
  add: `INSERT INTO queue VALUES (@id >> ${BAND_BITS}, @hostId, @id)`,
  remove: `DELETE FROM queue WHERE (band, host_id, url_id) = (@id >> ${BAND_BITS}, @hostId, @id)`,
};
const TAIL_QUEUE = {
  add: 'INSERT INTO tail_queue VALUES (?, ?)',
  remove: 'DELETE FROM tail_queue WHERE host_id = ? AND url_id IN (?)',
};
const FILTER_FROM = 200_000;
/**
 * The keys that a transaction merges. They are as few as let the merge end before the tail has doubled, as each may cost a page of
 * the index once that is large.
 */
const MERGE_SLICE = { perNewRow: 1.5, least: 2000, most: 15_000 };
const MAX_MERGE_ROWS = 2 ** 22;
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
 * rows (the tail) are indexed in memory, and are merged in order, slice by slice, when there are many. The rows themselves are durable
 * at once, and the tail is rebuilt from them at each start. Only the one process that writes URLs has a tail.
 */
export class SqliteUrlTable extends UrlTable {
  declare protected readonly sql: SqliteConnection;
  #tail: KeyIndex | undefined;
  /** Holds every key. It is used only once `seen` is large enough for its lookups to reach the disk. */
  #filter: BloomFilter | undefined;
  /** The id before the tail's first. */
  #indexedUpTo = 0;
  #merge: TailMerge | undefined;
  #newRows = 0;

  constructor(sql: SqliteConnection, isWriter: boolean) {
    super(sql);
    if (!isWriter) return;
    const { sqlite } = sql;
    sqlite.exec(
      `ATTACH ':memory:' AS tail;
      CREATE TABLE tail.tail_queue (host_id INTEGER, url_id INTEGER, PRIMARY KEY (host_id, url_id)) WITHOUT ROWID`,
    );
    this.#tail = new KeyIndex();
    this.#indexedUpTo = this.#number('SELECT up_to FROM indexed');
    if (this.#indexedUpTo >= FILTER_FROM && this.#indexedUpTo <= BloomFilter.CAPACITY)
      this.#filter = this.#filterOfSeen();
    const rows = sqlite
      .prepare(`SELECT host_id, hash, ${MIN_DEPTH} FROM urls WHERE id > ? ORDER BY id`)
      .raw()
      .safeIntegers();
    for (const [hostId, hash, minDepth] of rows.iterate(this.#indexedUpTo) as Iterable<[bigint, bigint, bigint]>) {
      this.#filter?.add(hash);
      this.#tail.push({ hostId: Number(hostId), hash }, Number(minDepth));
    }
    // A merge that was broken off may have moved some of these.
    const unfinished = `FROM queue WHERE band >= ${this.#indexedUpTo} >> ${BAND_BITS} AND url_id > ${this.#indexedUpTo}`;
    if (this.#tail.length > 0 && sqlite.prepare(`SELECT 1 ${unfinished}`).get()) sqlite.exec(`DELETE ${unfinished}`);
    this.#enqueueAfter(this.#indexedUpTo);
  }

  /** Brings what is in memory in line with the database, after a rollback. */
  syncWithDatabase(): void {
    this.#tail!.truncate(this.#number('SELECT coalesce(max(id), 0) FROM urls') - this.#indexedUpTo);
    // One that began in that transaction may cover rows that are gone.
    if (this.#merge && this.#merge.rows > this.#tail!.length) this.#merge = undefined;
    this.#merge?.undoStep();
  }

  /** Call it after each commit, with what `mergeSlice` returned. */
  afterCommit(isMerged: boolean): void {
    this.#merge?.keepStep();
    if (!isMerged) return;
    const tail = this.#tail!;
    const { rows, upTo } = this.#merge!;
    if (upTo > BloomFilter.CAPACITY) this.#filter = undefined;
    else if (!this.#filter && upTo >= FILTER_FROM) {
      this.#filter = this.#filterOfSeen(this.#indexedUpTo === 0);
      for (let position = 0; position < tail.length; position++) this.#filter.add(tail.keyAt(position).hash);
    }
    tail.dropFirst(rows);
    this.#indexedUpTo = upTo;
    this.#merge = undefined;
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
        else NEW_URL_COLUMNS.encode(row, values);
        this.#filter?.add(hash);
        tail.push(row, state === 'skipped' || row.notes?.hints?.isSuspect ? ANY_DEPTH : Math.min(depth, ANY_DEPTH));
      }
      insert!.run(...values);
    }
    this.#enqueueAfter(lastId);
    this.#newRows += urls.length;
  }

  frontOfQueue(hostId: number, limit: number): Promise<UrlRow[]> {
    const ids: number[] = [];
    const inBand = this.sql
      .statement('SELECT url_id FROM queue WHERE band = ? AND host_id = ? ORDER BY url_id LIMIT ?')
      .pluck();
    const inTail = this.sql
      .statement('SELECT url_id FROM tail_queue WHERE host_id = ? ORDER BY url_id LIMIT ?')
      .pluck();
    const isMoving = this.#queuedOnDiskUpTo > this.#indexedUpTo;
    for (let band = 0; band * 2 ** BAND_BITS <= this.#queuedOnDiskUpTo && ids.length < limit; band++) {
      ids.push(...(inBand.all(band, hostId, limit - ids.length) as number[]));
    }
    if (isMoving || ids.length < limit)
      ids.push(...(inTail.all(hostId, isMoving ? limit : limit - ids.length) as number[]));
    return this.byId(isMoving ? ids.sort((a, b) => a - b).slice(0, limit) : ids);
  }

  override async save(changes: readonly UrlChange[]): Promise<void> {
    await super.save(changes);
    /** The ids that leave the tail's queue, by host. One statement removes each host's. */
    const dequeued = new Map<number, number[]>();
    for (const { row, was } of changes) {
      const { id, hostId, state, reason } = row;
      if (isRejection(reason) || row.notes.hints?.isSuspect) this.#resetMinDepth(id);
      if ((was === 'queued') === (state === 'queued')) continue;
      const isOnDisk = id <= this.#queuedOnDiskUpTo;
      if (state === 'queued') {
        if (isOnDisk) this.sql.statement(DISK_QUEUE.add).run({ hostId, id });
        else this.sql.statement(TAIL_QUEUE.add).run(hostId, id);
      } else if (!isOnDisk || this.sql.statement(DISK_QUEUE.remove).run({ hostId, id }).changes === 0) {
        // It is in the tail, or a merge has yet to move it.
        if (!dequeued.has(hostId)) dequeued.set(hostId, []);
        dequeued.get(hostId)!.push(id);
      }
    }
    for (const [hostId, ids] of dequeued) await this.sql.all(TAIL_QUEUE.remove, hostId, ids);
  }

  /**
   * Does a slice of a merge, and starts one if the tail has `tailRows` rows. With `isWhole` it does all of it. Returns true
   * if it is complete.
   */
  mergeSlice(tailRows: number, isWhole: boolean): boolean {
    const tail = this.#tail;
    const newRows = this.#newRows;
    this.#newRows = 0;
    if (!tail || (!this.#merge && tail.length < tailRows)) return false;
    this.#merge ??= new TailMerge(this.sql, tail, this.#indexedUpTo, Math.min(tail.length, MAX_MERGE_ROWS));
    const { perNewRow, least, most } = MERGE_SLICE;
    const wanted = Math.max(Math.min(least, tailRows), Math.ceil(perNewRow * newRows));
    const isBehind = tail.length > 2 * tailRows;
    return this.#merge.step(isWhole ? 2 ** 30 : isBehind ? wanted : Math.min(most, wanted));
  }

  get #queuedOnDiskUpTo(): number {
    return this.#merge?.isMovingQueue ? this.#merge.upTo : this.#indexedUpTo;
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

  #filterOfSeen(isAllInTail = false): BloomFilter {
    const filter = new BloomFilter();
    if (isAllInTail) return filter;
    for (const hash of this.sql.sqlite.prepare<[], bigint>('SELECT hash FROM seen').pluck().safeIntegers().iterate())
      filter.add(hash);
    return filter;
  }

  #resetMinDepth(id: number): void {
    if (id > this.#indexedUpTo) this.#tail!.setMinDepthAt(id - this.#indexedUpTo - 1, ANY_DEPTH);
    if (id > (this.#merge?.upTo ?? this.#indexedUpTo)) return;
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
