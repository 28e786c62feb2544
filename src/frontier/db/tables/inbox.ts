import type { Link } from '../../../protocol/messages/reports.ts';
import { column, Columns } from '../columns.ts';
import { selectValues, type SqlConnection } from '../sql.ts';

/** Work on a host that a parallel transaction could not lock. Its shape is part of the database's format. */
export interface InboxEntry {
  hostId: number;
  links?: Link[];
  /** The id of a redirect to check for a loop again. */
  redirect?: number;
}

const COLUMNS = new Columns<{ hostId: number; work: string }>({
  hostId: column.integer('host_id'),
  work: column.text('work'),
});

/** Only PostgreSQL has this table. The counter `inbox` is above 0 while it has rows. */
export class InboxTable {
  readonly #sql: SqlConnection;

  constructor(sql: SqlConnection) {
    this.#sql = sql;
  }

  async add(entries: readonly InboxEntry[]): Promise<void> {
    await this.#sql.insert(
      'inbox',
      COLUMNS,
      entries.map(({ hostId, ...work }) => ({ hostId, work: JSON.stringify(work) })),
    );
  }

  /** Removes and returns the oldest entries of these hosts, which must be locked. */
  async take(hostIds: readonly number[], limit: number): Promise<InboxEntry[]> {
    const rows = await this.#sql.all<{ id: number; hostId: number; work: string }>(
      `DELETE FROM inbox WHERE ctid = ANY(ARRAY(SELECT ctid FROM inbox WHERE host_id IN (?) ORDER BY host_id, id LIMIT ?))
        RETURNING id, host_id AS "hostId", work`,
      hostIds,
      limit,
    );
    return rows.sort((a, b) => a.id - b.id).map(({ hostId, work }) => ({ hostId, ...(JSON.parse(work) as object) }));
  }

  /** Pages through the hosts that have entries. */
  hostsAfter(hostId: number, limit: number): Promise<number[]> {
    return selectValues(
      this.#sql,
      'SELECT DISTINCT host_id AS value FROM inbox WHERE host_id > ? ORDER BY 1 LIMIT ?',
      hostId,
      limit,
    );
  }
}
