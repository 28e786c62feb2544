import type Sqlite from 'better-sqlite3';
import { type Statements, statementsOf } from './sqlite-statements.ts';
import type { SqliteUrls } from './sqlite-urls.ts';
import type { CaptureRow, ClientRow, HostRow, KnownUrl, NewUrl, Tables, UrlKey, UrlRow, UrlState } from './tables.ts';

const HOSTS = `SELECT id, name, is_seed AS isSeed, waiting, ready_at AS readyAt, memory, done, leased, client, lease,
  leased_at AS leasedAt, recalled, given, settled, refill_at AS refillAt, lease_bytes AS leaseBytes FROM hosts`;
const CAPTURES = `SELECT captures.id, url_id AS urlId, url, archives.name AS archive, entry, record_offset AS offset,
  record_length AS length, status, content_type AS contentType, bytes, sha256, entry_sha256 AS entrySha256, saved, title,
  noindex, fetched_at AS fetchedAt FROM captures JOIN archives ON archives.id = archive_id`;
const IN_LIST = 'IN (SELECT value FROM json_each(?))';
const MAX_CACHED_HOSTS = 200_000;

export class SqliteTables implements Tables {
  now = 0;
  readonly #sql: Statements;
  readonly #urls: SqliteUrls;
  readonly #hostIds = new Map<string, number>();

  constructor(sqlite: Sqlite.Database, urls: SqliteUrls) {
    this.#sql = statementsOf(sqlite);
    this.#urls = urls;
  }

  /** Drops what a transaction that was rolled back may have left in memory. */
  forget(): void {
    this.#hostIds.clear();
  }

  async meta(name: string): Promise<string | undefined> {
    return this.#value('SELECT value FROM meta WHERE name = ?', name);
  }

  async setMeta(name: string, value: string): Promise<void> {
    this.#sql('REPLACE INTO meta VALUES (?, ?)').run(name, value);
  }

  async counts(): Promise<Record<string, number>> {
    return Object.fromEntries(this.#sql('SELECT name, value FROM counts').raw().all() as [string, number][]);
  }

  async addCounts(changes: ReadonlyMap<string, number>): Promise<void> {
    const add = this.#sql('INSERT INTO counts VALUES (?, ?) ON CONFLICT DO UPDATE SET value = value + excluded.value');
    for (const [name, change] of changes) if (change !== 0) add.run(name, change);
  }

  async seeds(): Promise<string[]> {
    return this.#values('SELECT url FROM seeds');
  }

  async addSeeds(urls: readonly string[], hostIds: readonly number[]): Promise<number> {
    this.#sql(`UPDATE hosts SET is_seed = 1 WHERE id ${IN_LIST}`).run(JSON.stringify(hostIds));
    return this.#sql('INSERT OR IGNORE INTO seeds SELECT value FROM json_each(?)').run(JSON.stringify(urls)).changes;
  }

  async hostIds(names: readonly string[]): Promise<number[]> {
    if (this.#hostIds.size > MAX_CACHED_HOSTS) this.forget();
    return names.map((name) => {
      const cached = this.#hostIds.get(name);
      if (cached) return cached;
      const id =
        this.#value<number>('SELECT id FROM hosts WHERE name = ?', name) ??
        Number(this.#sql('INSERT INTO hosts (name, ready_at) VALUES (?, ?)').run(name, this.now).lastInsertRowid);
      // The name is a slice of its URL, and would keep all of that alive.
      this.#hostIds.set(Buffer.from(name).toString(), id);
      return id;
    });
  }

  async hostNamed(name: string): Promise<HostRow | undefined> {
    return this.#hosts('WHERE name = ?', name)[0];
  }

  async hostsByLease(leases: readonly number[]): Promise<HostRow[]> {
    return this.#hosts(`WHERE lease ${IN_LIST}`, JSON.stringify(leases));
  }

  async hostsOf(client: string, filter?: { recallable: number; leasedBefore: number }): Promise<HostRow[]> {
    if (!filter) return this.#hosts('WHERE client = ? ORDER BY lease', client);
    const where = 'WHERE client = ? AND recalled = 0 AND leased_at < ? ORDER BY lease LIMIT ?';
    return this.#hosts(where, client, filter.leasedBefore, filter.recallable);
  }

  async holdings(client: string): ReturnType<Tables['holdings']> {
    return this.#sql(
      `SELECT count(*) AS held, total(recalled) AS recalled, total(recalled = 0 AND given > settled) AS busy
      FROM hosts WHERE client = ?`,
    ).get(client) as { held: number; recalled: number; busy: number };
  }

  async hostsToRefill(client: string): Promise<HostRow[]> {
    return this.#hosts(
      'WHERE client = ? AND waiting = 1 AND recalled = 0 AND settled >= refill_at ORDER BY given - settled',
      client,
    );
  }

  async readyHosts(limit: number): Promise<HostRow[]> {
    const where =
      'INDEXED BY hosts_ready WHERE waiting = 1 AND client IS NULL AND ready_at <= ? ORDER BY ready_at LIMIT ?';
    return this.#hosts(where, this.now, limit);
  }

  async nextReadyAt(): Promise<number | undefined> {
    return this.#value(
      'SELECT ready_at FROM hosts INDEXED BY hosts_ready WHERE waiting = 1 AND client IS NULL ORDER BY ready_at LIMIT 1',
    );
  }

  async markWaiting(hostIds: readonly number[]): Promise<(string | null)[]> {
    const sql = `UPDATE hosts SET waiting = 1, ready_at = max(ready_at, ?) WHERE id ${IN_LIST} AND waiting = 0 RETURNING client`;
    return this.#values(sql, this.now, JSON.stringify(hostIds));
  }

  async saveHosts(hosts: readonly HostRow[]): Promise<void> {
    const update = this.#sql(`UPDATE hosts SET waiting = ?, ready_at = ?, memory = ?, done = ?, leased = ?, client = ?,
      lease = ?, leased_at = ?, recalled = ?, given = ?, settled = ?, refill_at = ?, lease_bytes = ? WHERE id = ?`);
    for (const host of hosts) {
      const { waiting, readyAt, memory, done, leased, client, lease, leasedAt, recalled, given, settled } = host;
      const values = [
        +waiting,
        Math.ceil(readyAt),
        memory && JSON.stringify(memory),
        done,
        leased,
        client,
        lease,
        leasedAt,
      ];
      update.run(values, +recalled, given, settled, host.refillAt, host.leaseBytes, host.id);
    }
  }

  async findUrls(keys: readonly UrlKey[]): Promise<(KnownUrl | undefined)[]> {
    return this.#urls.find(keys);
  }

  async insertUrls(urls: readonly NewUrl[]): Promise<void> {
    this.#urls.insert(urls);
  }

  async urlsById(ids: readonly number[]): Promise<UrlRow[]> {
    return this.#urls.byId(ids);
  }

  async frontOfQueue(hostId: number, limit: number): Promise<UrlRow[]> {
    return this.#urls.frontOfQueue(hostId, limit);
  }

  async leasedUrls(hostId: number): Promise<UrlRow[]> {
    return this.#urls.leased(hostId);
  }

  async urlsAfter(id: number, states: readonly UrlState[], limit: number): Promise<UrlRow[]> {
    return this.#urls.after(id, states, limit);
  }

  async saveUrls(changes: readonly { row: UrlRow; was: UrlState }[]): Promise<void> {
    this.#urls.save(changes);
  }

  async addCaptures(captures: readonly Omit<CaptureRow, 'id'>[]): Promise<number[]> {
    const archiveIds = new Map<string, number | undefined>();
    for (const name of new Set(captures.map(({ archive }) => archive))) {
      archiveIds.set(
        name,
        this.#value('INSERT INTO archives (name) VALUES (?) ON CONFLICT DO UPDATE SET name = name RETURNING id', name),
      );
    }
    const insert = this.#sql('INSERT INTO captures VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)');
    return captures.map((capture) => {
      const { urlId, url, archive, entry, offset, length, status, contentType, bytes, sha256, entrySha256 } = capture;
      const values = [
        urlId,
        url,
        archiveIds.get(archive),
        entry,
        offset,
        length,
        status,
        contentType,
        bytes,
        sha256,
        entrySha256,
      ];
      return Number(
        insert.run(values, capture.saved, capture.title, +capture.noindex, capture.fetchedAt).lastInsertRowid,
      );
    });
  }

  async capturesById(ids: readonly number[]): Promise<CaptureRow[]> {
    return this.#captures(`WHERE captures.id ${IN_LIST}`, JSON.stringify(ids));
  }

  async archivesAfter(name: string, limit: number): Promise<string[]> {
    return this.#values('SELECT name FROM archives WHERE name > ? ORDER BY name LIMIT ?', name, limit);
  }

  async capturesIn(archive: string): Promise<CaptureRow[]> {
    return this.#captures('WHERE archives.name = ? ORDER BY captures.id', archive);
  }

  async clients(): Promise<ClientRow[]> {
    const sql =
      'SELECT id, is_local AS isLocal, max_hosts AS maxHosts, seen_at AS seenAt, expires_at AS expiresAt FROM clients';
    return (this.#sql(sql).all() as ClientRow[]).map((row) => Object.assign(row, { isLocal: Boolean(row.isLocal) }));
  }

  async saveClient({ id, isLocal, maxHosts, seenAt, expiresAt }: ClientRow): Promise<void> {
    this.#sql('REPLACE INTO clients VALUES (?, ?, ?, ?, ?)').run(id, +isLocal, maxHosts, seenAt, Math.ceil(expiresAt));
  }

  async removeClient(id: string): Promise<void> {
    this.#sql('DELETE FROM clients WHERE id = ?').run(id);
    this.#sql('DELETE FROM last_jobs WHERE client = ?').run(id);
  }

  async lastJob(client: string, number: number): Promise<string | undefined> {
    return this.#value('SELECT work FROM last_jobs WHERE client = ? AND number = ?', client, number);
  }

  async setLastJob(client: string, number: number, work: string): Promise<void> {
    this.#sql('REPLACE INTO last_jobs VALUES (?, ?, ?)').run(client, number, work);
  }

  #value<T>(sql: string, ...values: unknown[]): T | undefined {
    return this.#sql(sql).pluck().get(values) as T | undefined;
  }

  #values<T>(sql: string, ...values: unknown[]): T[] {
    return this.#sql(sql).pluck().all(values) as T[];
  }

  #hosts(where: string, ...values: unknown[]): HostRow[] {
    const rows = this.#sql(`${HOSTS} ${where}`).all(values) as HostRow[];
    for (const row of rows) {
      row.isSeed = Boolean(row.isSeed);
      row.waiting = Boolean(row.waiting);
      row.recalled = Boolean(row.recalled);
      row.memory &&= JSON.parse(String(row.memory)) as HostRow['memory'];
    }
    return rows;
  }

  #captures(where: string, value: string): CaptureRow[] {
    const rows = this.#sql(`${CAPTURES} ${where}`).all(value) as CaptureRow[];
    for (const row of rows) {
      row.noindex = Boolean(row.noindex);
      row.offset ??= undefined;
      row.length ??= undefined;
      row.entrySha256 ??= undefined;
    }
    return rows;
  }
}
