import { hash } from 'node:crypto';
import type pg from 'pg';
import type { Columns } from '../columns.ts';
import type { SqlConnection } from '../sql.ts';

const ARRAY_TYPES = { text: 'text[]', integer: 'bigint[]', real: 'float8[]' };
/** Each statement in PostgreSQL's notation, with the name under which it is prepared. */
const statements = new Map<string, { name: string; text: string }>();

/** One transaction on PostgreSQL. Each method is one round trip, however many rows it is given. */
export class PostgresConnection implements SqlConnection {
  readonly now: number;
  readonly byteOrder = 'COLLATE "C"';
  readonly #client: pg.ClientBase;

  constructor(client: pg.ClientBase, now: number) {
    this.#client = client;
    this.now = now;
  }

  indexHint(): string {
    return '';
  }

  async all<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    return (await this.#client.query({ ...translate(sql), values: values.map(withoutNul) })).rows as Row[];
  }

  async forEachBatch<Row>(sql: string, use: (rows: Row[]) => void): Promise<void> {
    await this.#client.query(`DECLARE batches NO SCROLL CURSOR FOR ${sql}`);
    for (let rows; ({ rows } = await this.#client.query('FETCH 10000 FROM batches')) && rows.length > 0;) use(rows);
    await this.#client.query('CLOSE batches');
  }

  async insert<Row, Returned>(
    table: string,
    columns: Columns<Row>,
    rows: readonly Row[],
    suffix = '',
  ): Promise<Returned[]> {
    if (rows.length === 0) return [];
    const sql = `INSERT INTO ${table} (${columns.names}) SELECT * FROM unnest(${arrayParameters(columns)}) ${suffix}`;
    return this.all(sql, ...toArrays(columns, rows));
  }

  async update<Row>(table: string, columns: Columns<Row>, rows: readonly (Row & { id: number })[]): Promise<void> {
    if (rows.length === 0) return;
    const latest = new Map(rows.map((row) => [row.id, row]));
    const sql = `UPDATE ${table} SET (${columns.names}) = (${columns.all.map(({ name }) => `changed.${name}`).join()})
      FROM unnest(${arrayParameters(columns)}, ?::bigint[]) AS changed(${columns.names}, id) WHERE ${table}.id = changed.id`;
    await this.all(sql, ...toArrays(columns, [...latest.values()]), [...latest.keys()]);
  }
}

function translate(sql: string): { name: string; text: string } {
  let statement = statements.get(sql);
  if (!statement) {
    let count = 0;
    const text = sql.replaceAll('IN (?)', '= ANY(?)').replaceAll('?', () => `$${++count}`);
    statement = { name: hash('sha256', text).slice(0, 16), text };
    statements.set(sql, statement);
  }
  return statement;
}

function arrayParameters<Row>({ all }: Columns<Row>): string {
  return all.map(({ type }) => `?::${ARRAY_TYPES[type]}`).join();
}

/** Turns rows into one array for each column. */
function toArrays<Row>(columns: Columns<Row>, rows: readonly Row[]): unknown[][] {
  const encoded = rows.map((row) => columns.encode(row));
  return columns.all.map((_column, i) => encoded.map((values) => values[i]));
}

/** Replaces NUL, which PostgreSQL's text cannot hold. One such title must not block a report for ever. */
function withoutNul(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutNul);
  return typeof value === 'string' ? value.replaceAll('\0', '\ufffd') : value;
}
