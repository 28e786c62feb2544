import { column, Columns } from '../columns.ts';
import { selectValues, type SqlConnection } from '../sql.ts';

/** Names one kind of record, and gives its values a type. The name and the shape are part of the database's format. */
export interface RecordType<T> {
  readonly kind: string;
  /** Never set. It only carries the type. */
  readonly shape?: T;
}

const COLUMNS = new Columns<{ kind: string; name: string; value: string }>({
  kind: column.text('kind'),
  name: column.text('name'),
  value: column.text('value'),
});

/** A key-value table for small things, stored as JSON by kind and name. Extensions declare kinds of their own. */
export class RecordTable {
  readonly #sql: SqlConnection;

  constructor(sql: SqlConnection) {
    this.#sql = sql;
  }

  /** Returns one record. A kind that has only one leaves out the name. */
  async get<T>({ kind }: RecordType<T>, name = ''): Promise<T | undefined> {
    const [json] = await selectValues<string>(
      this.#sql,
      'SELECT value FROM records WHERE kind = ? AND name = ?',
      kind,
      name,
    );
    return json === undefined ? undefined : (JSON.parse(json) as T);
  }

  /** Returns the records that exist under these names. */
  async some<T>({ kind }: RecordType<T>, names: readonly string[]): Promise<T[]> {
    const sql = 'SELECT value FROM records WHERE kind = ? AND name IN (?)';
    return (await selectValues<string>(this.#sql, sql, kind, names)).map((json) => JSON.parse(json) as T);
  }

  /** Returns all records of a kind, in the order of their names. */
  async all<T>({ kind }: RecordType<T>): Promise<T[]> {
    const sql = `SELECT value FROM records WHERE kind = ? ORDER BY name ${this.#sql.byteOrder}`;
    return (await selectValues<string>(this.#sql, sql, kind)).map((json) => JSON.parse(json) as T);
  }

  async set<T>({ kind }: RecordType<T>, name: string, value: NoInfer<T>): Promise<void> {
    const sql = 'INSERT INTO records VALUES (?, ?, ?) ON CONFLICT (kind, name) DO UPDATE SET value = excluded.value';
    await this.#sql.all(sql, kind, name, JSON.stringify(value));
  }

  /** The names must be distinct. */
  async setAll<T>({ kind }: RecordType<T>, entries: readonly [string, NoInfer<T>][]): Promise<void> {
    const rows = entries.map(([name, value]) => ({ kind, name, value: JSON.stringify(value) }));
    await this.#sql.insert('records', COLUMNS, rows, 'ON CONFLICT (kind, name) DO UPDATE SET value = excluded.value');
  }

  async delete({ kind }: RecordType<unknown>, name: string): Promise<void> {
    await this.#sql.all('DELETE FROM records WHERE kind = ? AND name = ?', kind, name);
  }

  /** Deletes the records whose names sort strictly between two others. */
  async deleteBetween({ kind }: RecordType<unknown>, after: string, before: string): Promise<void> {
    await this.#sql.all('DELETE FROM records WHERE kind = ? AND name > ? AND name < ?', kind, after, before);
  }
}
