import type { Columns } from './columns.ts';

/** A parallel transaction must be rolled back, and run again as an exclusive one. */
export class NeedsExclusive extends Error {}

/** What the tables need from SQLite or PostgreSQL. All other SQL is written once, in `tables/`. */
export interface SqlConnection {
  /** The time at the start of the transaction, in milliseconds since 1970. */
  readonly now: number;
  /** Other writers may be running, so this one must lock what it changes. */
  readonly isParallel: boolean;
  /** Waits for named locks, if it is parallel. */
  lock(names: readonly string[]): Promise<void>;
  /** The COLLATE clause that sorts text by its bytes. */
  readonly byteOrder: string;
  /** Returns the clause that makes a query use an index, where the database has such a clause. */
  indexHint(index: string): string;
  /** Runs a statement with a "?" for each value, and returns its rows. The value for `IN (?)` is an array. */
  all<Row>(sql: string, ...values: unknown[]): Promise<Row[]>;
  /** Runs a query, and gives `use` its rows some at a time. `use` must not run SQL. */
  forEachBatch<Row>(sql: string, use: (rows: Row[]) => void): Promise<void>;
  /** Inserts rows in their order. `suffix` may hold ON CONFLICT and RETURNING, whose rows are the result, in any order. */
  insert<Row, Returned>(
    table: string,
    columns: Columns<Row>,
    rows: readonly Row[],
    suffix?: string,
  ): Promise<Returned[]>;
  /** Writes these columns of existing rows. If a row is given twice, the last wins. */
  update<Row>(table: string, columns: Columns<Row>, rows: readonly (Row & { id: number })[]): Promise<void>;
}

/** Runs a query that selects one column as `value`, and returns that column. */
export async function selectValues<T>(connection: SqlConnection, sql: string, ...values: unknown[]): Promise<T[]> {
  return (await connection.all<{ value: T }>(sql, ...values)).map(({ value }) => value);
}
