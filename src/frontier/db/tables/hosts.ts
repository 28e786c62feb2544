import { column, Columns } from '../columns.ts';
import type { HostRow } from '../rows.ts';
import { selectValues, type SqlConnection } from '../sql.ts';

const COLUMNS = new Columns<HostRow>({
  id: column.integer('id'),
  name: column.text('name'),
  isSeed: column.flag('is_seed'),
  waiting: column.flag('waiting'),
  readyAt: column.time('ready_at'),
  memory: column.json('memory', () => null),
  done: column.integer('done'),
  leased: column.integer('leased'),
  client: column.text('client'),
  lease: column.integer('lease'),
  leasedAt: column.integer('leased_at'),
  recalled: column.flag('recalled'),
  given: column.integer('given'),
  settled: column.integer('settled'),
  refillAt: column.integer('refill_at'),
  leaseBytes: column.integer('lease_bytes'),
  priority: column.real('priority'),
  isDeprioritized: column.flag('sunk'),
  dueAt: column.integer('due_at'),
  notes: column.json('notes', () => ({})),
});
const CHANGED = COLUMNS.except('id', 'name', 'isSeed');
/** The host has work and no lease. The indexes `hosts_ready` and `hosts_next` hold these. */
export const AWAITS_LEASE = 'waiting = 1 AND client IS NULL';

/** How many hosts a client holds. */
export interface LeaseCounts {
  held: number;
  recalled: number;
  /** Those that are not recalled and still have URLs to fetch. */
  busy: number;
}

/** One row for each host, which also holds its lease. */
export abstract class HostTable {
  protected readonly sql: SqlConnection;

  constructor(sql: SqlConnection) {
    this.sql = sql;
  }

  /** Returns the id for each name, and creates the hosts that are new. */
  abstract ensureIds(names: readonly string[]): Promise<number[]>;

  async byName(name: string): Promise<HostRow | undefined> {
    return (await this.where('name = ?', name))[0];
  }

  async byId(ids: readonly number[]): Promise<HostRow[]> {
    return ids.length > 0 ? this.where('id IN (?)', ids) : [];
  }

  byLease(leases: readonly number[]): Promise<HostRow[]> {
    return this.where('lease IN (?)', leases);
  }

  /** Returns those of the hosts that are not marked as having work. */
  async notWaiting(ids: readonly number[]): Promise<HostRow[]> {
    return ids.length > 0 ? this.where('id IN (?) AND waiting = 0', ids) : [];
  }

  /** Pages through all hosts, by id. */
  after(id: number, limit: number): Promise<HostRow[]> {
    return this.where('id > ? ORDER BY id LIMIT ?', id, limit);
  }

  /** Returns a client's hosts, oldest lease first. */
  leasedTo(client: string): Promise<HostRow[]> {
    return this.where('client = ? ORDER BY lease', client);
  }

  /** Returns a client's hosts that are not recalled yet, oldest lease first. */
  recallable(client: string, limit: number, leasedBefore = Number.MAX_SAFE_INTEGER): Promise<HostRow[]> {
    return this.where(
      'client = ? AND recalled = 0 AND leased_at < ? ORDER BY lease LIMIT ?',
      client,
      Math.ceil(leasedBefore),
      limit,
    );
  }

  /** Returns a client's deprioritized hosts that are not recalled yet. */
  deprioritized(client: string): Promise<HostRow[]> {
    return this.where('client = ? AND sunk = 1 AND recalled = 0 ORDER BY lease', client);
  }

  /** Returns a client's hosts that need more URLs, the one with the fewest left first. */
  toRefill(client: string): Promise<HostRow[]> {
    return this.where(
      'client = ? AND waiting = 1 AND recalled = 0 AND settled >= refill_at ORDER BY given - settled, lease',
      client,
    );
  }

  async countLeases(client: string): Promise<LeaseCounts> {
    const [counts] = await this.sql.all<LeaseCounts>(
      `SELECT count(*) AS held, count(*) FILTER (WHERE recalled = 1) AS recalled,
        count(*) FILTER (WHERE recalled = 0 AND given > settled) AS busy FROM hosts WHERE client = ?`,
      client,
    );
    return counts!;
  }

  /** Counts the leased URLs that have left their client's queue and have no outcome yet. Nearly all wait for their archive. */
  async countStoring(): Promise<number> {
    const sql =
      'SELECT CAST(coalesce(sum(leased - given + settled), 0) AS bigint) AS value FROM hosts WHERE client IS NOT NULL';
    return Math.max(0, (await selectValues<number>(this.sql, sql))[0]!);
  }

  /** Returns the hosts that may be leased now, in the order of the strategy. */
  ready(limit: number): Promise<HostRow[]> {
    const condition = `${AWAITS_LEASE} AND ready_at <= ? ORDER BY sunk, priority, id LIMIT ?`;
    return this.#select(`${this.sql.indexHint('hosts_next')} WHERE ${condition}`, [this.sql.now, limit]);
  }

  /** Returns the earliest time at which a host may be leased, or undefined if none has work. */
  async nextReadyAt(): Promise<number | undefined> {
    const from = `hosts ${this.sql.indexHint('hosts_ready')}`;
    return (
      await selectValues<number>(
        this.sql,
        `SELECT ready_at AS value FROM ${from} WHERE ${AWAITS_LEASE} ORDER BY ready_at LIMIT 1`,
      )
    )[0];
  }

  /** Tells whether any host that is not deprioritized has URLs to fetch. */
  async hasHealthyWork(): Promise<boolean> {
    const [found] = await selectValues(
      this.sql,
      `SELECT EXISTS (SELECT 1 FROM hosts WHERE ${AWAITS_LEASE} AND sunk = 0)
        OR EXISTS (SELECT 1 FROM hosts WHERE client IS NOT NULL AND sunk = 0 AND waiting + given - settled > 0) AS value`,
    );
    return Boolean(found);
  }

  /** Returns the ids of idle hosts for which a revisit has fallen due. */
  dueIds(limit: number): Promise<number[]> {
    return selectValues(
      this.sql,
      'SELECT id AS value FROM hosts WHERE waiting = 0 AND due_at <= ? ORDER BY due_at, id LIMIT ?',
      this.sql.now,
      limit,
    );
  }

  async markAsSeeds(ids: readonly number[]): Promise<void> {
    await this.sql.all('UPDATE hosts SET is_seed = 1 WHERE id IN (?)', ids);
  }

  save(hosts: readonly HostRow[]): Promise<void> {
    return this.sql.update('hosts', CHANGED, hosts);
  }

  /** Returns the hosts that meet a condition in SQL, which may end in ORDER BY and LIMIT. */
  where(condition: string, ...values: unknown[]): Promise<HostRow[]> {
    return this.#select(`WHERE ${condition}`, values);
  }

  async #select(clauses: string, values: unknown[]): Promise<HostRow[]> {
    return COLUMNS.decode(await this.sql.all<HostRow>(`SELECT ${COLUMNS.selectList} FROM hosts ${clauses}`, ...values));
  }
}
