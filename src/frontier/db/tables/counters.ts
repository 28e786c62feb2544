import { column, Columns } from '../columns.ts';
import type { SqlConnection } from '../sql.ts';

/**
 * The counters by name. One that was never changed is absent. The names are part of the database's format:
 *
 * - `queued`, `leased`, `done`, `failed:REASON`, `skipped:REASON`: the URLs in each state.
 * - `assets:queued`, `assets:leased`, `assets:done`: those of them that are embedded.
 * - `due`: pages whose revisit is due. `truncated`: pages whose body ends early. `hosts`: hosts with work or a lease.
 * - `found`, `sent`, `fetched`, `visits`, `versions`, `sitemaps`, `bytes`, `status:CODE`: totals, which only rise.
 * - `leases`: the last lease number. `revision`: the version of the settings. `rankImports`: that of the imported ranks.
 * - `seedChanges`: the version of the seeds and of the rules that sites keep. `clock`: the time of a recent transaction.
 * - `inbox`: the links and redirects that wait in that table.
 * - `steered`, `followed`: the last control change that was submitted, and the last that was applied.
 * - `views`: stored pages that look like other views of a page. `traps`, `cookieJars`, `movedSeeds`: those records.
 * - `unreviewedMoves`: the moved seeds whose folders may hold URLs that were skipped before.
 * - `marking`: above 0 while `--recrawl` is marking the pages as due.
 * - `field:NAME`, `fields`: the fields that plug-ins have added to pages, and their number.
 */
export type Counts = Readonly<Record<string, number>>;

const COLUMNS = new Columns<{ name: string; value: number }>({
  name: column.text('name'),
  value: column.integer('value'),
});

/** Running counts, so that no status needs to scan a table. */
export class CounterTable {
  protected readonly sql: SqlConnection;

  constructor(sql: SqlConnection) {
    this.sql = sql;
  }

  async read(): Promise<Counts> {
    const rows = await this.sql.all<{ name: string; value: number }>('SELECT name, value FROM counts');
    return Object.fromEntries(rows.map(({ name, value }) => [name, value]));
  }

  /** Adds an amount, which may be negative, to each of `changes`, and raises each of `floors` to at least its value. */
  async add(changes: Counts, floors: Counts = {}): Promise<void> {
    const raised = Object.entries(floors).map(([name, value]) => ({ name, value }));
    await this.sql.insert(
      'counts',
      COLUMNS,
      raised,
      'ON CONFLICT (name) DO UPDATE SET value = excluded.value WHERE counts.value < excluded.value',
    );
    const rows = Object.entries(changes).flatMap(([name, value]) => (value === 0 ? [] : { name, value }));
    await this.sql.insert(
      'counts',
      COLUMNS,
      rows,
      'ON CONFLICT (name) DO UPDATE SET value = counts.value + excluded.value',
    );
  }
}
