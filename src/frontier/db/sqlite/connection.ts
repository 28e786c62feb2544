import type Sqlite from 'better-sqlite3';
import type { Columns } from '../columns.ts';
import type { SqlConnection } from '../sql.ts';

/** Running a statement costs about as much as writing a row. */
export const ROWS_PER_INSERT = 32;

/** Returns a "?" for each of the columns. */
export function placeholders<Row>({ all }: Columns<Row>): string {
  return all.map(() => '?').join(', ');
}

/** The one connection to a SQLite file. `now` is set at the start of each transaction. */
export class SqliteConnection implements SqlConnection {
  now = 0;
  readonly isParallel = false;
  readonly byteOrder = 'COLLATE BINARY';
  readonly sqlite: Sqlite.Database;
  readonly #prepared = new Map<string, Sqlite.Statement<unknown[]>>();
  readonly #columnNames = new Map<Sqlite.Statement<unknown[]>, string[]>();

  constructor(sqlite: Sqlite.Database) {
    this.sqlite = sqlite;
  }

  /** Returns the prepared statement for this SQL, which it prepares on first use. */
  statement(sql: string): Sqlite.Statement<unknown[]> {
    let statement = this.#prepared.get(sql);
    if (!statement) {
      statement = this.sqlite.prepare(sql.replaceAll('IN (?)', 'IN (SELECT value FROM json_each(?))'));
      this.#prepared.set(sql, statement);
    }
    return statement;
  }

  async lock(): Promise<void> {}

  indexHint(index: string): string {
    return `INDEXED BY ${index}`;
  }

  async all<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    return this.#execute(
      this.statement(sql),
      values.map((value) => (Array.isArray(value) ? JSON.stringify(value) : value)),
    );
  }

  async forEachBatch<Row>(sql: string, use: (rows: Row[]) => void): Promise<void> {
    const rows: Row[] = [];
    for (const row of this.sqlite.prepare<[], Row>(sql).iterate()) if (rows.push(row) === 1000) use(rows.splice(0));
    use(rows);
  }

  async insert<Row, Returned>(
    table: string,
    columns: Columns<Row>,
    rows: readonly Row[],
    suffix = '',
  ): Promise<Returned[]> {
    const returned: Returned[] = [];
    const tuple = `(${placeholders(columns)})`;
    const insertOf = (count: number): Sqlite.Statement<unknown[]> =>
      this.statement(`INSERT INTO ${table} (${columns.names}) VALUES ${Array(count).fill(tuple).join()} ${suffix}`);
    const inBatches = rows.length - (rows.length % ROWS_PER_INSERT);
    for (const [from, to, count] of [
      [0, inBatches, ROWS_PER_INSERT],
      [inBatches, rows.length, 1],
    ] as const) {
      if (from === to) continue;
      const insert = insertOf(count);
      for (let at = from; at < to; at += count) {
        const values: unknown[] = [];
        for (let i = at; i < at + count; i++) columns.encode(rows[i]!, values);
        returned.push(...this.#execute<Returned>(insert, values));
      }
    }
    return returned;
  }

  async update<Row>(table: string, columns: Columns<Row>, rows: readonly (Row & { id: number })[]): Promise<void> {
    if (rows.length === 0) return;
    const update = this.statement(`UPDATE ${table} SET (${columns.names}) = (${placeholders(columns)}) WHERE id = ?`);
    for (const row of rows) update.run(...columns.encode(row), row.id);
  }

  /** The addon takes twice as long to make an object of a row as to make an array, so that is done here. */
  #execute<Row>(statement: Sqlite.Statement<unknown[]>, values: unknown[]): Row[] {
    if (!statement.reader) {
      statement.run(...values);
      return [];
    }
    const names = this.#columnNames.get(statement) ?? statement.columns().map(({ name }) => name);
    if (!this.#columnNames.has(statement)) this.#columnNames.set(statement.raw(), names);
    return (statement.all(...values) as unknown[][]).map((stored) => {
      const row: Record<string, unknown> = {};
      for (let i = 0; i < names.length; i++) row[names[i]!] = stored[i];
      return row as Row;
    });
  }
}
