import type Sqlite from 'better-sqlite3';
import { type Statements, statementsOf } from './sqlite-statements.ts';
import type { KnownUrl, NewUrl, UrlKey, UrlRow, UrlState } from './tables.ts';

const SELECT = `SELECT id, host_id AS hostId, state, reason, depth, hops, kind, nofollow, url, attempts, detail, status,
  location, capture_id AS captureId FROM urls`;

/**
 * The `urls` table, and its two large indexes: `seen` and `queue`.
 *
 * A new URL lands at a random place in each index, so writing it through would cost two disk pages. Instead the newest
 * rows (the tail) are indexed by temporary tables in memory, which share each transaction, and are merged in order
 * when there are many. The rows themselves are durable at once, and the tail is rebuilt from them at each start.
 */
export class SqliteUrls {
  readonly #sql: Statements;
  readonly #sqlite: Sqlite.Database;
  readonly #isReader: boolean;

  constructor(sqlite: Sqlite.Database, isReader: boolean) {
    this.#sql = statementsOf(sqlite);
    this.#sqlite = sqlite;
    this.#isReader = isReader;
    if (isReader) return;
    sqlite.exec(`
      CREATE TEMP TABLE tail_seen (host_id INTEGER, hash INTEGER, url_id INTEGER, PRIMARY KEY (host_id, hash)) WITHOUT ROWID;
      CREATE TEMP TABLE tail_queue (host_id INTEGER, url_id INTEGER, PRIMARY KEY (host_id, url_id)) WITHOUT ROWID;
    `);
    this.#indexAfter(this.#indexedUpTo());
  }

  find(keys: readonly UrlKey[]): (KnownUrl | undefined)[] {
    const tail = this.#isReader
      ? 'SELECT id FROM urls WHERE id > (SELECT up_to FROM indexed) AND host_id = ? AND hash = ?'
      : 'SELECT url_id FROM tail_seen WHERE host_id = ? AND hash = ?';
    const statement = this.#sql(`SELECT id, state, reason, depth FROM urls
      WHERE id = coalesce((SELECT url_id FROM seen WHERE host_id = ? AND hash = ?), (${tail}))`);
    return keys.map(({ hostId, hash }) => statement.get(hostId, hash, hostId, hash) as KnownUrl | undefined);
  }

  insert(urls: readonly NewUrl[]): void {
    const lastId = this.#lastId();
    const statement = this.#sql(`INSERT INTO urls (host_id, hash, state, reason, depth, hops, kind, nofollow, url)
      VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`);
    for (const { hostId, hash, state, reason, depth, hops, kind, nofollow, url } of urls) {
      statement.run(hostId, hash, state, reason, depth, hops, kind, nofollow ? 1 : 0, url);
    }
    this.#indexAfter(lastId);
  }

  byId(ids: readonly number[]): UrlRow[] {
    return this.#rows(`${SELECT} WHERE id IN (SELECT value FROM json_each(?))`, JSON.stringify(ids));
  }

  frontOfQueue(hostId: number, limit: number): UrlRow[] {
    const front = (queue: string, most: number): UrlRow[] =>
      this.#rows(
        `${SELECT} WHERE id IN (SELECT url_id FROM ${queue} WHERE host_id = ? ORDER BY url_id LIMIT ?) ORDER BY id`,
        hostId,
        most,
      );
    const rows = front('queue', limit);
    return rows.length < limit ? [...rows, ...front('tail_queue', limit - rows.length)] : rows;
  }

  leased(hostId: number): UrlRow[] {
    return this.#rows(`${SELECT} WHERE host_id = ? AND state = 'leased'`, hostId);
  }

  after(id: number, states: readonly UrlState[], limit: number): UrlRow[] {
    const sql = `${SELECT} WHERE id > ? AND state IN (SELECT value FROM json_each(?)) ORDER BY id LIMIT ?`;
    return this.#rows(sql, id, JSON.stringify(states), limit);
  }

  save(changes: readonly { row: UrlRow; was: UrlState }[]): void {
    const indexedUpTo = this.#indexedUpTo();
    const update = this
      .#sql(`UPDATE urls SET state = ?, reason = ?, depth = ?, hops = ?, kind = ?, nofollow = ?, url = ?,
      attempts = ?, detail = ?, status = ?, location = ?, capture_id = ? WHERE id = ?`);
    const [dequeue, enqueue] = [
      ['DELETE FROM queue WHERE host_id = ? AND url_id = ?', 'DELETE FROM tail_queue WHERE host_id = ? AND url_id = ?'],
      ['INSERT INTO queue VALUES (?, ?)', 'INSERT INTO tail_queue VALUES (?, ?)'],
    ].map((pair) => pair.map(this.#sql));
    for (const { row, was } of changes) {
      const { id, state, reason, depth, hops, kind, nofollow, url, attempts, detail, status, location, captureId } =
        row;
      update.run(
        state,
        reason,
        depth,
        hops,
        kind,
        nofollow ? 1 : 0,
        url,
        attempts,
        detail,
        status,
        location,
        captureId,
        id,
      );
      if ((was === 'queued') === (state === 'queued')) continue;
      (was === 'queued' ? dequeue : enqueue)![id <= indexedUpTo ? 0 : 1]!.run(row.hostId, id);
    }
  }

  /** Moves the tail into the indexes on disk, if it has at least `rows` rows. */
  mergeTail(rows: number): void {
    if (this.#isReader || this.#lastId() - this.#indexedUpTo() < rows) return;
    this.#sqlite.exec(`
      INSERT INTO seen SELECT * FROM tail_seen;
      INSERT INTO queue SELECT * FROM tail_queue;
      DELETE FROM tail_seen;
      DELETE FROM tail_queue;
      UPDATE indexed SET up_to = (SELECT max(id) FROM urls);
    `);
  }

  #indexAfter(id: number): void {
    this.#sql('INSERT INTO tail_seen SELECT host_id, hash, id FROM urls WHERE id > ?').run(id);
    this.#sql("INSERT INTO tail_queue SELECT host_id, id FROM urls WHERE id > ? AND state = 'queued'").run(id);
  }

  #lastId(): number {
    return this.#sql('SELECT coalesce(max(id), 0) FROM urls').pluck().get() as number;
  }

  #indexedUpTo(): number {
    return this.#sql('SELECT up_to FROM indexed').pluck().get() as number;
  }

  #rows(sql: string, ...values: unknown[]): UrlRow[] {
    const rows = this.#sql(sql).all(...values) as UrlRow[];
    for (const row of rows) row.nofollow = Boolean(row.nofollow);
    return rows;
  }
}
