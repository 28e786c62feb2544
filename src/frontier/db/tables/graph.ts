import { column, Columns } from '../columns.ts';
import type { Edge } from '../rows.ts';
import { selectValues, type SqlConnection } from '../sql.ts';

const COLUMNS = new Columns<Omit<Edge, 'relevance'>>({
  source: column.integer('source'),
  target: column.integer('target'),
  text: column.text('text'),
});

/** The link graph, between the ids of URLs. It is filled only if a setting needs it. */
export class GraphTable {
  readonly #sql: SqlConnection;

  constructor(sql: SqlConnection) {
    this.#sql = sql;
  }

  edgesFrom(sources: readonly number[]): Promise<Edge[]> {
    return this.#sql.all(
      `SELECT ${COLUMNS.selectList} FROM links WHERE source IN (?) ORDER BY source, target`,
      sources,
    );
  }

  /** Returns the distinct anchor texts of the links to some URLs. */
  textsTo(targets: readonly number[]): Promise<Pick<Edge, 'target' | 'text'>[]> {
    return this.#sql.all('SELECT DISTINCT target, text FROM links WHERE target IN (?)', targets);
  }

  /** Returns the ids of the pages that link to a URL. */
  linkingTo(target: number): Promise<number[]> {
    return selectValues(this.#sql, 'SELECT source AS value FROM links WHERE target = ?', target);
  }

  /** Pages through all edges, by source. It returns more than `limit` rather than split the edges of one source. */
  edgesAfter(source: number, limit: number): Promise<Omit<Edge, 'text'>[]> {
    const sql = `SELECT source, target FROM links WHERE source > ? AND source <=
      (SELECT max(source) FROM (SELECT source FROM links WHERE source > ? ORDER BY source LIMIT ?) AS front) ORDER BY 1, 2`;
    return this.#sql.all(sql, source, source, limit);
  }

  /** Replaces all the edges that leave `sources`. */
  async replace(sources: readonly number[], edges: readonly Edge[]): Promise<void> {
    await this.#sql.all('DELETE FROM links WHERE source IN (?)', sources);
    await this.#sql.insert('links', COLUMNS, edges);
  }
}
