import { column, Columns } from '../columns.ts';
import type { HostRow } from '../rows.ts';
import { NeedsExclusive, selectValues, type SqlConnection } from '../sql.ts';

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

/** How a parallel transaction locks the rows that it reads. It waits only for the hosts of its own client. */
const LOCKS = { wait: ' FOR NO KEY UPDATE', skip: ' FOR NO KEY UPDATE SKIP LOCKED' };

/** One row for each host, which also holds its lease. Whoever has locked it is the one writer of the host and its URLs. */
export abstract class HostTable {
  protected readonly sql: SqlConnection;
  protected readonly idsByNameSql: string = 'SELECT id, name FROM hosts WHERE name IN (?)';
  readonly #locked = new Set<number>();

  constructor(sql: SqlConnection) {
    this.sql = sql;
  }

  /** Returns the id for each name, and creates the hosts that are new. */
  abstract ensureIds(names: readonly string[]): Promise<number[]>;

  /** Returns the numbers for `count` new leases. `last` is the counter `leases`. */
  async nextLeases(last: number, count: number): Promise<number[]> {
    return Array.from({ length: count }, (_, i) => last + i + 1);
  }

  /** Tells whether this transaction may change a host and its URLs. */
  mayWrite(id: number): boolean {
    return !this.sql.isParallel || this.#locked.has(id);
  }

  /** Locks those of the hosts that no other transaction has. With `onlyIdle` it leaves out those that have a client. */
  async tryLock(ids: readonly number[], onlyIdle = false): Promise<void> {
    const wanted = ids.filter((id) => !this.mayWrite(id));
    if (wanted.length === 0) return;
    const sql = `SELECT id AS value FROM hosts WHERE id IN (?)${onlyIdle ? ' AND client IS NULL' : ''}${LOCKS.skip}`;
    for (const id of await selectValues<number>(this.sql, sql, wanted)) this.#locked.add(id);
  }

  /** Locks hosts that `ready` gave, and returns those that are still ready and were free, as they are now. */
  async lockIfReady(hosts: readonly HostRow[]): Promise<HostRow[]> {
    const ids = hosts.flatMap(({ id }) => (this.mayWrite(id) ? [] : id));
    if (ids.length === 0) return [...hosts];
    const locked = await this.#select(
      `WHERE id IN (?) AND ${AWAITS_LEASE} AND ready_at <= ?`,
      [ids, this.sql.now],
      'skip',
    );
    const byId = new Map(locked.map((host) => [host.id, host]));
    return hosts.flatMap((host) => byId.get(host.id) ?? (this.mayWrite(host.id) ? host : []));
  }

  async byName(name: string): Promise<HostRow | undefined> {
    return (await this.where('name = ?', name))[0];
  }

  async byId(ids: readonly number[]): Promise<HostRow[]> {
    return ids.length > 0 ? this.where('id IN (?)', ids) : [];
  }

  /** Returns and locks the hosts of those leases that the client holds. */
  byLease(client: string, leases: readonly number[]): Promise<HostRow[]> {
    return this.#own('lease IN (?) AND client = ?', leases, client);
  }

  /** Returns the ids of those of the names that are known. */
  async idsByName(names: readonly string[]): Promise<Map<string, number>> {
    const rows = await this.sql.all<{ id: number; name: string }>(this.idsByNameSql, [...new Set(names)]);
    return new Map(rows.map(({ id, name }) => [name, id]));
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
    return this.#own('client = ? ORDER BY lease', client);
  }

  /** Returns a client's hosts that are not recalled yet, oldest lease first. */
  recallable(client: string, limit: number, leasedBefore = Number.MAX_SAFE_INTEGER): Promise<HostRow[]> {
    return this.#own(
      'client = ? AND recalled = 0 AND leased_at < ? ORDER BY lease LIMIT ?',
      client,
      Math.ceil(leasedBefore),
      limit,
    );
  }

  /** Returns a client's deprioritized hosts that are not recalled yet. */
  deprioritized(client: string): Promise<HostRow[]> {
    return this.#own('client = ? AND sunk = 1 AND recalled = 0 ORDER BY lease', client);
  }

  /** Returns a client's hosts that need more URLs, the one with the fewest left first. */
  toRefill(client: string): Promise<HostRow[]> {
    return this.#own(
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

  /** Returns the hosts that may be leased now, in the order of the strategy. If it `locks` them, it passes over those in use. */
  ready(limit: number, locks = false): Promise<HostRow[]> {
    const condition = `${AWAITS_LEASE} AND ready_at <= ? ORDER BY sunk, priority, id LIMIT ?`;
    return this.#select(
      `${this.sql.indexHint('hosts_next')} WHERE ${condition}`,
      [this.sql.now, limit],
      locks ? 'skip' : undefined,
    );
  }

  /** Returns those of the first `among` ready hosts that have an outage. */
  readyButDown(among: number): Promise<HostRow[]> {
    const front = `SELECT id FROM hosts ${this.sql.indexHint('hosts_next')} WHERE ${AWAITS_LEASE} AND ready_at <= ? ORDER BY sunk, priority, id LIMIT ?`;
    return this.where(`id IN (${front}) AND notes LIKE '%"outages"%' ORDER BY sunk, priority, id`, this.sql.now, among);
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

  /** Returns the lowest priority among the hosts that have URLs to hand out now, and are not deprioritized. */
  async bestPriority(): Promise<number> {
    const [leased] = await selectValues<number | null>(
      this.sql,
      'SELECT min(priority) AS value FROM hosts WHERE client IS NOT NULL AND waiting = 1 AND sunk = 0',
    );
    const [ready] = await this.ready(1);
    return Math.min(leased ?? Infinity, ready?.isDeprioritized === false ? ready.priority : Infinity);
  }

  /** Returns the ids of idle hosts for which a revisit has fallen due, and locks them. */
  async dueIds(limit: number): Promise<number[]> {
    const hosts = await this.#select(
      'WHERE waiting = 0 AND due_at <= ? ORDER BY due_at, id LIMIT ?',
      [this.sql.now, limit],
      'skip',
    );
    return hosts.map(({ id }) => id);
  }

  async markAsSeeds(ids: readonly number[]): Promise<void> {
    await this.sql.all('UPDATE hosts SET is_seed = 1 WHERE id IN (?)', ids);
  }

  save(hosts: readonly HostRow[]): Promise<void> {
    if (!hosts.every(({ id }) => this.mayWrite(id))) throw new NeedsExclusive();
    return this.sql.update('hosts', CHANGED, hosts);
  }

  /** Returns the hosts that meet a condition in SQL, which may end in ORDER BY and LIMIT. */
  where(condition: string, ...values: unknown[]): Promise<HostRow[]> {
    return this.#select(`WHERE ${condition}`, values);
  }

  #own(condition: string, ...values: unknown[]): Promise<HostRow[]> {
    return this.#select(`WHERE ${condition}`, values, 'wait');
  }

  async #select(clauses: string, values: unknown[], lock?: keyof typeof LOCKS): Promise<HostRow[]> {
    const suffix = lock && this.sql.isParallel ? LOCKS[lock] : '';
    const hosts = await this.sql.all<HostRow>(`SELECT ${COLUMNS.selectList} FROM hosts ${clauses}${suffix}`, ...values);
    if (suffix) for (const { id } of hosts) this.#locked.add(id);
    return COLUMNS.decode(hosts);
  }
}
