import { hash } from 'node:crypto';
import pg from 'pg';
import type { Columns } from '../columns.ts';
import type { SqlConnection } from '../sql.ts';
import type { QueryPipeline } from './query-pipeline.ts';

/** "dcrl": the first half of the key of our advisory locks. The next two numbers are for named locks. */
export const LOCK_CLASS = 1_684_238_956;
const SHARED_KEYS = 256;
const ARRAY_TYPES = { text: 'text[]', integer: 'bigint[]', real: 'float8[]' };

interface Statement {
  name: string;
  text: string;
  hasRows: boolean;
}

/** Each statement in PostgreSQL's notation, with the name under which it is prepared. */
const statements = new Map<string, Statement>();

/** One transaction on PostgreSQL. Each method is at most one round trip, however many rows it is given. */
export class PostgresConnection implements SqlConnection {
  readonly now: number;
  readonly byteOrder = 'COLLATE "C"';
  readonly isParallel: boolean;
  /** Statements to send together with the commit. */
  readonly atCommit: string[] = [];
  readonly #pipeline: QueryPipeline;
  readonly #isPooled: boolean;

  constructor(pipeline: QueryPipeline, isPooled: boolean, now: number, isParallel: boolean) {
    this.#pipeline = pipeline;
    this.#isPooled = isPooled;
    this.now = now;
    this.isParallel = isParallel;
  }

  async lock(names: readonly string[]): Promise<void> {
    if (!this.isParallel || names.length === 0) return;
    // The server's table of locks is small, so names share a few.
    const keys = [...new Set(names.map((name) => lockKey(name) & (SHARED_KEYS - 1)))].sort((a, b) => a - b);
    await this.all(`SELECT pg_advisory_xact_lock(${LOCK_CLASS + 2}, key) FROM unnest(?::integer[]) AS key`, keys);
  }

  indexHint(): string {
    return '';
  }

  async all<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    const { name, text, hasRows } = translate(sql);
    // Behind a pooler, the next transaction runs in another session, which has not prepared the statement.
    const query = { name: this.#isPooled ? undefined : name, text, values: values.map(toParameter) };
    if (hasRows) return (await this.#pipeline.query(query)).rows as Row[];
    await this.#pipeline.write(query);
    return [];
  }

  async forEachBatch<Row>(sql: string, use: (rows: Row[]) => void): Promise<void> {
    await this.#pipeline.query({ text: `DECLARE batches NO SCROLL CURSOR FOR ${sql}` });
    for (let rows; ({ rows } = await this.#pipeline.query({ text: 'FETCH 10000 FROM batches' })) && rows.length > 0;)
      use(rows);
    await this.#pipeline.query({ text: 'CLOSE batches' });
  }

  async insert<Row, Returned>(
    table: string,
    columns: Columns<Row>,
    rows: readonly Row[],
    suffix = '',
  ): Promise<Returned[]> {
    if (rows.length === 0) return [];
    const sql = `INSERT INTO ${table} (${columns.names}) SELECT ${unnestColumns(columns)} ${suffix}`;
    return this.all(sql, ...toArrays(columns, rows));
  }

  async update<Row>(table: string, columns: Columns<Row>, rows: readonly (Row & { id: number })[]): Promise<void> {
    if (rows.length === 0) return;
    const latest = new Map(rows.map((row) => [row.id, row]));
    const sql = `UPDATE ${table} SET (${columns.names}) = (${columns.all.map(({ name }) => `changed.${name}`).join()})
      FROM (SELECT ${unnestColumns(columns)}, unnest(?::bigint[])) AS changed(${columns.names}, id) WHERE ${table}.id = changed.id`;
    await this.all(sql, ...toArrays(columns, [...latest.values()]), [...latest.keys()]);
  }
}

export function lockKey(name: string): number {
  return hash('sha256', name, 'buffer').readInt32BE();
}

/** Writes a text as an SQL literal. */
export function quote(text: string): string {
  return pg.escapeLiteral(withoutNul(text));
}

function translate(sql: string): Statement {
  let statement = statements.get(sql);
  if (!statement) {
    let count = 0;
    const text = sql.replaceAll('IN (?)', '= ANY(?)').replaceAll('?', () => `$${++count}`);
    statement = {
      name: hash('sha256', text).slice(0, 16),
      text,
      hasRows: !/^\s*(?:INSERT|UPDATE|DELETE)\b/.test(sql) || sql.includes('RETURNING'),
    };
    statements.set(sql, statement);
  }
  return statement;
}

/** In a select list the arrays are read in step. In FROM, each would first be copied into a table. */
function unnestColumns<Row>({ all }: Columns<Row>): string {
  return all.map(({ type }) => `unnest(?::${ARRAY_TYPES[type]})`).join();
}

/** Turns rows into one array for each column. `unnest` pads short arrays with NULL, so a column of NULLs is left empty. */
function toArrays<Row>(columns: Columns<Row>, rows: readonly Row[]): unknown[][] {
  return columns
    .encodeByColumn(rows)
    .map((values, i) => (i === 0 || values.some((value) => value !== null) ? values : []));
}

/** Writes an array in PostgreSQL's notation, which the library does several times more slowly. */
function toParameter(value: unknown): unknown {
  if (typeof value === 'string') return withoutNul(value);
  if (!Array.isArray(value)) return value;
  let text = '';
  for (const item of value as unknown[]) {
    if (typeof item !== 'string') text += `${item ?? 'NULL'},`;
    else text += `"${/["\\\0]/.test(item) ? withoutNul(item).replace(/["\\]/g, '\\$&') : item}",`;
  }
  return `{${text.slice(0, -1)}}`;
}

/** Replaces NUL, which PostgreSQL's text cannot hold. One such title must not block a report for ever. */
function withoutNul(text: string): string {
  return text.replaceAll('\0', '\ufffd');
}
