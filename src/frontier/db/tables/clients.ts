import { column, Columns } from '../columns.ts';
import type { ClientRow, Totals } from '../rows.ts';
import type { SqlConnection } from '../sql.ts';

const COLUMNS = new Columns<ClientRow>({
  id: column.text('id'),
  account: column.text('account'),
  machine: column.text('machine'),
  address: column.text('address'),
  isLocal: column.flag('is_local'),
  maxHosts: column.integer('max_hosts'),
  seenAt: column.time('seen_at'),
  expiresAt: column.time('expires_at'),
  pages: column.integer('pages'),
  failed: column.integer('failed'),
  bytes: column.integer('bytes'),
  notes: column.json('notes', () => ({})),
});
const WITHOUT_TOTALS = COLUMNS.except('pages', 'failed', 'bytes');

/** The clients that are running. */
export class ClientTable {
  readonly #sql: SqlConnection;

  constructor(sql: SqlConnection) {
    this.#sql = sql;
  }

  async all(): Promise<ClientRow[]> {
    return COLUMNS.decode(await this.#sql.all<ClientRow>(`SELECT ${COLUMNS.selectList} FROM clients`));
  }

  /** Adds or updates a client. Only `addTotals` changes its totals. */
  async save(client: ClientRow): Promise<void> {
    const update =
      'max_hosts = excluded.max_hosts, seen_at = excluded.seen_at, expires_at = excluded.expires_at, notes = excluded.notes';
    await this.#sql.insert('clients', WITHOUT_TOTALS, [client], `ON CONFLICT (id) DO UPDATE SET ${update}`);
  }

  async addTotals(id: string, { pages, failed, bytes }: Totals): Promise<void> {
    await this.#sql.all(
      'UPDATE clients SET pages = pages + ?, failed = failed + ?, bytes = bytes + ? WHERE id = ?',
      pages,
      failed,
      bytes,
      id,
    );
  }

  /** Removes a client, and returns its last row. */
  async remove(id: string): Promise<ClientRow | undefined> {
    return COLUMNS.decode(
      await this.#sql.all<ClientRow>(`DELETE FROM clients WHERE id = ? RETURNING ${COLUMNS.selectList}`, id),
    )[0];
  }
}
