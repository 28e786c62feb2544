import type Sqlite from 'better-sqlite3';
import type { Columns } from '../columns.ts';
import type { SqlConnection } from '../sql.ts';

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
    if (rows.length === 0) return [];
    const insert = this.statement(
      `INSERT INTO ${table} (${columns.names}) VALUES (${placeholders(columns)}) ${suffix}`,
    );
    return rows.flatMap((row) => this.#execute<Returned>(insert, columns.encode(row)));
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
