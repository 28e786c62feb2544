import type Sqlite from 'better-sqlite3';
import { HostIds } from './host-ids.ts';
import * as rows from './rows.ts';
import { marksFor, type Statements, statementsOf } from './sqlite-statements.ts';
import type { SqliteUrls } from './sqlite-urls.ts';
import type {
  CaptureRow,
  ClientRow,
  Edge,
  HostRow,
  KnownUrl,
  Lookup,
  NewUrl,
  Tables,
  Totals,
  UrlKey,
  UrlRow,
  UrlState,
} from './tables.ts';

const IN_LIST = 'IN (SELECT value FROM json_each(?))';
const SAVE_HOST = `UPDATE hosts SET (${rows.HOST_CHANGES}) = (${marksFor(rows.HOST_CHANGES)}) WHERE id = ?`;
const ADD_CAPTURE = `INSERT INTO captures (${rows.CAPTURE_COLUMNS}) VALUES (${marksFor(rows.CAPTURE_COLUMNS)})`;

export class SqliteTables implements Tables {
  now = 0;
  readonly #sql: Statements;
  readonly #urls: SqliteUrls;
  readonly #hostIds = new HostIds();

  constructor(sqlite: Sqlite.Database, urls: SqliteUrls) {
    this.#sql = statementsOf(sqlite);
    this.#urls = urls;
  }

  /** Drops what a transaction that was rolled back may have left in memory. */
  forget(): void {
    this.#hostIds.clear();
  }

  async query<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    const statement = this.#sql(sql);
    return statement.reader ? (statement.all(values) as Row[]) : (statement.run(values), []);
  }

  async record(kind: string, name: string): Promise<string | undefined> {
    return this.#value('SELECT value FROM records WHERE kind = ? AND name = ?', kind, name);
  }

  async records(kind: string): Promise<string[]> {
    return this.#values('SELECT value FROM records WHERE kind = ? ORDER BY name', kind);
  }

  async setRecord(kind: string, name: string, value: string | undefined): Promise<void> {
    if (value === undefined) this.#sql('DELETE FROM records WHERE kind = ? AND name = ?').run(kind, name);
    else
      this.#sql('INSERT INTO records VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET value = excluded.value').run(
        kind,
        name,
        value,
      );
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
    return names.map((name) => {
      const cached = this.#hostIds.get(name);
      if (cached) return cached;
      const id =
        this.#value<number>('SELECT id FROM hosts WHERE name = ?', name) ??
        Number(this.#sql('INSERT INTO hosts (name, ready_at) VALUES (?, ?)').run(name, this.now).lastInsertRowid);
      this.#hostIds.set(name, id);
      return id;
    });
  }

  async hostNamed(name: string): Promise<HostRow | undefined> {
    return this.#hosts('WHERE name = ?', name)[0];
  }

  async hostsById(ids: readonly number[]): Promise<HostRow[]> {
    return this.#hosts(`WHERE id ${IN_LIST}`, JSON.stringify(ids));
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
      'INDEXED BY hosts_next WHERE waiting = 1 AND client IS NULL AND ready_at <= ? ORDER BY sunk, priority, id LIMIT ?';
    return this.#hosts(where, this.now, limit);
  }

  async nextReadyAt(): Promise<number | undefined> {
    return this.#value(
      'SELECT ready_at FROM hosts INDEXED BY hosts_ready WHERE waiting = 1 AND client IS NULL ORDER BY ready_at LIMIT 1',
    );
  }

  async hostsNotWaiting(ids: readonly number[]): Promise<HostRow[]> {
    return this.#hosts(`WHERE id ${IN_LIST} AND waiting = 0`, JSON.stringify(ids));
  }

  async hostsAfter(id: number, limit: number): Promise<HostRow[]> {
    return this.#hosts('WHERE id > ? ORDER BY id LIMIT ?', id, limit);
  }

  async sunkHostsOf(client: string): Promise<HostRow[]> {
    return this.#hosts('WHERE client = ? AND sunk = 1 AND recalled = 0 ORDER BY lease', client);
  }

  async hasHealthyWork(): Promise<boolean> {
    return Boolean(this.#value(rows.HAS_HEALTHY_WORK));
  }

  async dueHostIds(limit: number): Promise<number[]> {
    return this.#values(
      'SELECT id FROM hosts WHERE waiting = 0 AND due_at <= ? ORDER BY due_at, id LIMIT ?',
      this.now,
      limit,
    );
  }

  async saveHosts(hosts: readonly HostRow[]): Promise<void> {
    const update = this.#sql(SAVE_HOST);
    for (const host of hosts) update.run(...rows.hostValues(host));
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

  async rankedUrls(hostId: number, limit: number, fromBack: boolean): Promise<UrlRow[]> {
    return this.#urls.where(
      `host_id = ? AND state = 'queued' AND priority IS NOT NULL ORDER BY ${rows.byPriority(fromBack)} LIMIT ?`,
      hostId,
      limit,
    );
  }

  async ripeUrls(hostId: number, limit: number, fromBack: boolean): Promise<UrlRow[]> {
    return this.#urls.where(`host_id = ? AND due_at = 0 ORDER BY ${rows.byPriority(fromBack)} LIMIT ?`, hostId, limit);
  }

  async scheduledUrls(hostId: number, time: number, limit: number): Promise<UrlRow[]> {
    return this.#urls.where('host_id = ? AND due_at BETWEEN 1 AND ? ORDER BY due_at LIMIT ?', hostId, time, limit);
  }

  async leasedUrls(hostId: number): Promise<UrlRow[]> {
    return this.#urls.where("host_id = ? AND state = 'leased'", hostId);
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
    const insert = this.#sql(ADD_CAPTURE);
    return captures.map((each) =>
      Number(insert.run(...rows.captureValues(each, archiveIds.get(each.archive)!)).lastInsertRowid),
    );
  }

  async removeCaptures(archive: string, ids: readonly number[]): Promise<void> {
    this.#sql(`DELETE FROM captures WHERE id ${IN_LIST}`).run(JSON.stringify(ids));
    this.#sql(
      'DELETE FROM archives WHERE name = ? AND NOT EXISTS (SELECT 1 FROM captures WHERE archive_id = archives.id)',
    ).run(archive);
  }

  async capturesById(ids: readonly number[]): Promise<CaptureRow[]> {
    return this.#captures(`WHERE captures.id ${IN_LIST}`, JSON.stringify(ids));
  }

  async capturesOf(urlId: number): Promise<CaptureRow[]> {
    return this.#captures('WHERE url_id = ? ORDER BY captures.id', urlId);
  }

  async archivesAfter(name: string, limit: number): Promise<string[]> {
    return this.#values('SELECT name FROM archives WHERE name > ? ORDER BY name LIMIT ?', name, limit);
  }

  async archivesAmong(names: readonly string[]): Promise<string[]> {
    return this.#values(`SELECT name FROM archives WHERE name ${IN_LIST}`, JSON.stringify(names));
  }

  async capturesIn(archive: string): Promise<CaptureRow[]> {
    return this.#captures('WHERE archives.name = ? ORDER BY captures.id', archive);
  }

  async edgesFrom(sources: readonly number[]): Promise<Edge[]> {
    return this.#sql(`SELECT * FROM links WHERE source ${IN_LIST} ORDER BY source, target`).all(
      JSON.stringify(sources),
    ) as Edge[];
  }

  async sourcesOf(target: number): Promise<number[]> {
    return this.#values('SELECT source FROM links WHERE target = ?', target);
  }

  async edgeEndsAfter(source: number, limit: number): Promise<[number, number][]> {
    const sql = `SELECT source, target FROM links WHERE source > @source AND source <=
      (SELECT max(source) FROM (SELECT source FROM links WHERE source > @source ORDER BY source LIMIT @limit)) ORDER BY 1, 2`;
    return this.#sql(sql).raw().all({ source, limit }) as [number, number][];
  }

  async replaceEdges(sources: readonly number[], edges: readonly Edge[]): Promise<void> {
    this.#sql(`DELETE FROM links WHERE source ${IN_LIST}`).run(JSON.stringify(sources));
    const insert = this.#sql('INSERT INTO links VALUES (?, ?, ?)');
    for (const { source, target, text } of edges) insert.run(source, target, text);
  }

  async lookUp(keys: readonly bigint[], limit: number): Promise<Lookup[][]> {
    const select = this.#sql(`SELECT slot, value FROM lookups WHERE key = ? ORDER BY slot DESC LIMIT ${limit}`);
    return keys.map((key) => select.all(key) as Lookup[]);
  }

  async setLookups(entries: readonly (Lookup & { key: bigint })[]): Promise<void> {
    const replace = this.#sql('REPLACE INTO lookups VALUES (?, ?, ?)');
    for (const { key, slot, value } of entries) replace.run(key, slot, value);
  }

  async clients(): Promise<ClientRow[]> {
    return this.#sql(rows.CLIENTS).all().map(rows.toClient);
  }

  async saveClient({
    id,
    account,
    machine,
    address,
    isLocal,
    maxHosts,
    seenAt,
    expiresAt,
    notes,
  }: ClientRow): Promise<void> {
    const sql = `INSERT INTO clients VALUES (?, ?, ?, ?, ?, ?, ?, 0, 0, 0, ?, ?)
      ON CONFLICT DO UPDATE SET max_hosts = excluded.max_hosts, seen_at = excluded.seen_at, expires_at = excluded.expires_at,
      notes = excluded.notes`;
    this.#sql(sql).run(
      id,
      account,
      machine,
      +isLocal,
      maxHosts,
      seenAt,
      Math.ceil(expiresAt),
      address,
      rows.notesValue(notes),
    );
  }

  async addTotals(client: string, { pages, failed, bytes }: Totals): Promise<void> {
    this.#sql('UPDATE clients SET pages = pages + ?, failed = failed + ?, bytes = bytes + ? WHERE id = ?').run(
      pages,
      failed,
      bytes,
      client,
    );
  }

  async removeClient(id: string): Promise<ClientRow | undefined> {
    const [client] = this.#sql(`${rows.CLIENTS} WHERE id = ?`).all(id).map(rows.toClient);
    this.#sql('DELETE FROM clients WHERE id = ?').run(id);
    return client;
  }

  #value<T>(sql: string, ...values: unknown[]): T | undefined {
    return this.#sql(sql).pluck().get(values) as T | undefined;
  }

  #values<T>(sql: string, ...values: unknown[]): T[] {
    return this.#sql(sql).pluck().all(values) as T[];
  }

  #hosts(where: string, ...values: unknown[]): HostRow[] {
    return this.#sql(`${rows.HOSTS} ${where}`).all(values).map(rows.toHost);
  }

  #captures(where: string, value: string | number): CaptureRow[] {
    return this.#sql(`${rows.CAPTURES} ${where}`).all(value).map(rows.toCapture);
  }
}
