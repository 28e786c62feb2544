import type { SqliteConnection } from './connection.ts';
import type { KeyIndex } from './key-index.ts';

/** `queue` is ordered by bands of a million ids first, so that a merge adds to its end and rewrites none of it. */
export const BAND_BITS = 20;
/** `seen` packs a URL's id and `minDepth` into one number. */
export const DEPTHS = 64;

/** Moving this many rows to `queue` counts as much as adding one key to `seen`. */
const MOVES_PER_KEY = 4;
const ROWS_PER_INSERT = 50;
const insertSql = (rows: number): string =>
  `INSERT OR REPLACE INTO seen VALUES ${Array(rows).fill('(?, ?, ?)').join()}`;
const INSERTS = [insertSql(1), insertSql(ROWS_PER_INSERT)];

/**
 * Moves the oldest rows of the tail into the indexes on disk, a slice in each transaction. It first adds their keys to
 * `seen` in that index's order, and then moves those that are queued to `queue`. The tail keeps them until the end, so
 * after a crash it simply starts over.
 */
export class TailMerge {
  readonly rows: number;
  /** The id of the last of them. */
  readonly upTo: number;
  readonly #sql: SqliteConnection;
  readonly #tail: KeyIndex;
  readonly #order: Uint32Array;
  #merged = 0;
  /** The last entry that was moved to `queue`. */
  #moved = { hostId: 0, id: 0 };
  #beforeStep: { merged: number; moved: { hostId: number; id: number } } | undefined;

  constructor(sql: SqliteConnection, tail: KeyIndex, indexedUpTo: number, rows: number) {
    this.#sql = sql;
    this.#tail = tail;
    this.rows = rows;
    this.upTo = indexedUpTo + rows;
    this.#order = tail.inKeyOrder(rows);
  }

  /** From now on the queued ones of its rows may be in either queue. */
  get isMovingQueue(): boolean {
    return this.#merged === this.rows;
  }

  /** Does the work of about `budget` keys. Returns true once all is done. */
  step(budget: number): boolean {
    this.#beforeStep = { merged: this.#merged, moved: this.#moved };
    const left = budget - this.#addKeys(Math.min(budget, this.rows - this.#merged));
    if (left <= 0 || this.#moveQueue(MOVES_PER_KEY * left)) return false;
    this.#sql.statement('UPDATE indexed SET up_to = ?').run(this.upTo);
    return true;
  }

  /** Call it after each commit. */
  keepStep(): void {
    this.#beforeStep = undefined;
  }

  /** Call it after a rollback. */
  undoStep(): void {
    if (this.#beforeStep) [this.#merged, this.#moved] = [this.#beforeStep.merged, this.#beforeStep.moved];
  }

  #addKeys(count: number): number {
    const [one, many] = INSERTS.map((sql) => this.#sql.statement(sql));
    const firstId = this.upTo - this.rows + 1;
    for (const end = this.#merged + count; this.#merged < end;) {
      const size = end - this.#merged >= ROWS_PER_INSERT ? ROWS_PER_INSERT : 1;
      const values: unknown[] = [];
      for (const position of this.#order.subarray(this.#merged, (this.#merged += size))) {
        const { hostId, hash } = this.#tail.keyAt(position);
        values.push(hostId, hash, (firstId + position) * DEPTHS + this.#tail.minDepthAt(position));
      }
      (size === 1 ? one : many)!.run(...values);
    }
    return count;
  }

  /** Returns true if there may be more. */
  #moveQueue(count: number): boolean {
    const after = '(host_id, url_id) > (@hostId, @id)';
    const next = this.#sql
      .statement(`SELECT host_id AS hostId, url_id AS id FROM tail_queue WHERE ${after} LIMIT 1 OFFSET @count`)
      .get({ ...this.#moved, count }) as { hostId: number; id: number } | undefined;
    const slice = `FROM tail_queue WHERE ${after} AND (host_id, url_id) <= (@lastHostId, @lastId) AND url_id <= @upTo`;
    const values = {
      ...this.#moved,
      lastHostId: next?.hostId ?? Number.MAX_SAFE_INTEGER,
      lastId: next?.id ?? 0,
      upTo: this.upTo,
    };
    // Without "OR ROLLBACK", SQLite would keep a copy of each changed page in memory, to undo the one statement.
    this.#sql
      .statement(`INSERT OR ROLLBACK INTO queue SELECT url_id >> ${BAND_BITS}, host_id, url_id ${slice}`)
      .run(values);
    this.#sql.statement(`DELETE ${slice}`).run(values);
    if (next) this.#moved = next;
    return next !== undefined;
  }
}
