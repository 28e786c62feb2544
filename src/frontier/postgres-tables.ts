import { type Query, unnest } from './postgres-sql.ts';
import * as rows from './rows.ts';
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

const READY = 'waiting = 1 AND client IS NULL';

/** One transaction on PostgreSQL. Each method is one round trip, however many rows it is given. */
export class PostgresTables implements Tables {
  readonly now: number;
  readonly #query: Query;

  constructor(query: Query, now: number) {
    this.#query = query;
    this.now = now;
  }

  query<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    let count = 0;
    return this.#query<Row>(
      sql.replaceAll('?', () => `$${++count}`),
      ...values,
    );
  }

  async record(kind: string, name: string): Promise<string | undefined> {
    return (await this.#values<string>('SELECT value FROM records WHERE kind = $1 AND name = $2', kind, name))[0];
  }

  records(kind: string): Promise<string[]> {
    return this.#values('SELECT value FROM records WHERE kind = $1 ORDER BY name COLLATE "C"', kind);
  }

  async setRecord(kind: string, name: string, value: string | undefined): Promise<void> {
    if (value === undefined) await this.#query('DELETE FROM records WHERE kind = $1 AND name = $2', kind, name);
    else
      await this.#query(
        'INSERT INTO records VALUES ($1, $2, $3) ON CONFLICT (kind, name) DO UPDATE SET value = $3',
        kind,
        name,
        value,
      );
  }

  async counts(): Promise<Record<string, number>> {
    const found = await this.#query<{ name: string; value: number }>('SELECT name, value FROM counts');
    return Object.fromEntries(found.map(({ name, value }) => [name, value]));
  }

  async addCounts(changes: ReadonlyMap<string, number>): Promise<void> {
    const sql = (from: string): string =>
      `INSERT INTO counts SELECT * FROM ${from} ON CONFLICT (name) DO UPDATE SET value = counts.value + excluded.value`;
    await this.#each(
      sql,
      'tn',
      [...changes].filter(([, change]) => change !== 0),
    );
  }

  seeds(): Promise<string[]> {
    return this.#values('SELECT url AS value FROM seeds');
  }

  async addSeeds(urls: readonly string[], hostIds: readonly number[]): Promise<number> {
    await this.#query('UPDATE hosts SET is_seed = 1 WHERE id = ANY($1)', hostIds);
    return (await this.#query('INSERT INTO seeds SELECT unnest($1::text[]) ON CONFLICT DO NOTHING RETURNING 1', urls))
      .length;
  }

  async hostIds(names: readonly string[]): Promise<number[]> {
    const found = await this.#query<{ id: number; name: string }>(
      `WITH asked AS (SELECT name, (SELECT id FROM hosts WHERE hosts.name = given.name) AS id FROM unnest($1::text[]) AS given(name)),
        added AS (INSERT INTO hosts (name, ready_at) SELECT name, $2 FROM asked WHERE id IS NULL RETURNING id, name)
      SELECT id, name FROM asked WHERE id IS NOT NULL UNION ALL SELECT id, name FROM added`,
      [...new Set(names)],
      this.now,
    );
    const ids = new Map(found.map(({ id, name }) => [name, id]));
    return names.map((name) => ids.get(name)!);
  }

  async hostNamed(name: string): Promise<HostRow | undefined> {
    return (await this.#hosts('name = $1', name))[0];
  }

  hostsById(ids: readonly number[]): Promise<HostRow[]> {
    return this.#hosts('id = ANY($1)', ids);
  }

  hostsByLease(leases: readonly number[]): Promise<HostRow[]> {
    return this.#hosts('lease = ANY($1)', leases);
  }

  hostsOf(client: string, filter?: { recallable: number; leasedBefore: number }): Promise<HostRow[]> {
    if (!filter) return this.#hosts('client = $1 ORDER BY lease', client);
    return this.#hosts(
      'client = $1 AND recalled = 0 AND leased_at < $2 ORDER BY lease LIMIT $3',
      client,
      Math.ceil(filter.leasedBefore),
      filter.recallable,
    );
  }

  async holdings(client: string): ReturnType<Tables['holdings']> {
    const sql = `SELECT count(*) AS held, count(*) FILTER (WHERE recalled = 1) AS recalled,
      count(*) FILTER (WHERE recalled = 0 AND given > settled) AS busy FROM hosts WHERE client = $1`;
    return (await this.#query<{ held: number; recalled: number; busy: number }>(sql, client))[0]!;
  }

  hostsToRefill(client: string): Promise<HostRow[]> {
    return this.#hosts(
      'client = $1 AND waiting = 1 AND recalled = 0 AND settled >= refill_at ORDER BY given - settled, lease',
      client,
    );
  }

  readyHosts(limit: number): Promise<HostRow[]> {
    return this.#hosts(`${READY} AND ready_at <= $1 ORDER BY sunk, priority, id LIMIT $2`, this.now, limit);
  }

  async nextReadyAt(): Promise<number | undefined> {
    return (
      await this.#values<number>(`SELECT ready_at AS value FROM hosts WHERE ${READY} ORDER BY ready_at LIMIT 1`)
    )[0];
  }

  hostsNotWaiting(ids: readonly number[]): Promise<HostRow[]> {
    return this.#hosts('id = ANY($1) AND waiting = 0', ids);
  }

  hostsAfter(id: number, limit: number): Promise<HostRow[]> {
    return this.#hosts('id > $1 ORDER BY id LIMIT $2', id, limit);
  }

  sunkHostsOf(client: string): Promise<HostRow[]> {
    return this.#hosts('client = $1 AND sunk = 1 AND recalled = 0 ORDER BY lease', client);
  }

  async hasHealthyWork(): Promise<boolean> {
    return (await this.#values<boolean>(rows.HAS_HEALTHY_WORK))[0]!;
  }

  dueHostIds(limit: number): Promise<number[]> {
    return this.#values(
      'SELECT id AS value FROM hosts WHERE waiting = 0 AND due_at <= $1 ORDER BY due_at, id LIMIT $2',
      this.now,
      limit,
    );
  }

  async saveHosts(hosts: readonly HostRow[]): Promise<void> {
    await this.#each(
      updateOf('hosts', rows.HOST_CHANGES),
      'nntnntnnnnnnnfnntn',
      [...new Set(hosts)].map(rows.hostValues),
    );
  }

  async findUrls(keys: readonly UrlKey[]): Promise<(KnownUrl | undefined)[]> {
    const sql = (from: string): string => `SELECT place, id, depth, state = 'skipped' AS "isSkipped"
      FROM ${from} WITH ORDINALITY AS asked(host_id, hash, place) JOIN urls USING (host_id, hash)`;
    type Found = { place: number; id: number; depth: number; isSkipped: boolean };
    const known = keys.map((): KnownUrl | undefined => undefined);
    for (const { place, id, depth, isSkipped } of await this.#each<Found>(
      sql,
      'nn',
      keys.map(({ hostId, hash }) => [hostId, hash]),
    )) {
      known[place - 1] = { id, floor: isSkipped ? Infinity : depth };
    }
    return known;
  }

  async insertUrls(urls: readonly NewUrl[]): Promise<void> {
    await this.#each(
      (from) => `INSERT INTO urls (${rows.NEW_URL_COLUMNS}) SELECT * FROM ${from}`,
      'nnttnntntft',
      urls.map(rows.newUrlValues),
    );
  }

  urlsById(ids: readonly number[]): Promise<UrlRow[]> {
    return this.#urls('id = ANY($1) ORDER BY id', ids);
  }

  frontOfQueue(hostId: number, limit: number): Promise<UrlRow[]> {
    // Asked for one host's rows in the order of their ids, the planner may walk the whole primary key.
    return this.#urls(
      "host_id = ANY(ARRAY[$1::bigint]) AND state = 'queued' ORDER BY host_id, id LIMIT $2",
      hostId,
      limit,
    );
  }

  rankedUrls(hostId: number, limit: number, fromBack: boolean): Promise<UrlRow[]> {
    return this.#urls(
      `host_id = $1 AND state = 'queued' AND priority IS NOT NULL ORDER BY ${rows.byPriority(fromBack)} LIMIT $2`,
      hostId,
      limit,
    );
  }

  ripeUrls(hostId: number, limit: number, fromBack: boolean): Promise<UrlRow[]> {
    return this.#urls(`host_id = $1 AND due_at = 0 ORDER BY ${rows.byPriority(fromBack)} LIMIT $2`, hostId, limit);
  }

  scheduledUrls(hostId: number, time: number, limit: number): Promise<UrlRow[]> {
    return this.#urls('host_id = $1 AND due_at BETWEEN 1 AND $2 ORDER BY due_at LIMIT $3', hostId, time, limit);
  }

  leasedUrls(hostId: number): Promise<UrlRow[]> {
    return this.#urls("host_id = $1 AND state = 'leased'", hostId);
  }

  urlsAfter(id: number, states: readonly UrlState[], limit: number): Promise<UrlRow[]> {
    return this.#urls('id > $1 AND state = ANY($2) ORDER BY id LIMIT $3', id, states, limit);
  }

  async saveUrls(changes: readonly { row: UrlRow }[]): Promise<void> {
    const latest = new Map(changes.map(({ row }) => [row.id, row]));
    await this.#each(updateOf('urls', rows.URL_CHANGES), 'ttnntntntntnfntn', [...latest.values()].map(rows.urlValues));
  }

  async addCaptures(captures: readonly Omit<CaptureRow, 'id'>[]): Promise<number[]> {
    const archives = await this.#each<{ id: number; name: string }>(
      (from) =>
        `INSERT INTO archives (name) SELECT * FROM ${from} ON CONFLICT (name) DO UPDATE SET name = excluded.name RETURNING id, name`,
      't',
      [...new Set(captures.map(({ archive }) => archive))].map((name) => [name]),
    );
    const archiveIds = new Map(archives.map(({ id, name }) => [name, id]));
    const added = await this.#each<{ id: number }>(
      (from) => `INSERT INTO captures (${rows.CAPTURE_COLUMNS}) SELECT * FROM ${from} RETURNING id`,
      'ntntnnntnttttnnt',
      captures.map((capture) => rows.captureValues(capture, archiveIds.get(capture.archive)!)),
    );
    return added.map(({ id }) => id);
  }

  async removeCaptures(archive: string, ids: readonly number[]): Promise<void> {
    await this.#query('DELETE FROM captures WHERE id = ANY($1)', ids);
    await this.#query(
      'DELETE FROM archives WHERE name = $1 AND NOT EXISTS (SELECT FROM captures WHERE archive_id = archives.id)',
      archive,
    );
  }

  async capturesById(ids: readonly number[]): Promise<CaptureRow[]> {
    return (await this.#query(`${rows.CAPTURES} WHERE captures.id = ANY($1)`, ids)).map(rows.toCapture);
  }

  async capturesOf(urlId: number): Promise<CaptureRow[]> {
    return (await this.#query(`${rows.CAPTURES} WHERE url_id = $1 ORDER BY captures.id`, urlId)).map(rows.toCapture);
  }

  archivesAfter(name: string, limit: number): Promise<string[]> {
    return this.#values('SELECT name AS value FROM archives WHERE name > $1 ORDER BY name LIMIT $2', name, limit);
  }

  archivesAmong(names: readonly string[]): Promise<string[]> {
    return this.#values('SELECT name AS value FROM archives WHERE name = ANY($1)', names);
  }

  async capturesIn(archive: string): Promise<CaptureRow[]> {
    return (await this.#query(`${rows.CAPTURES} WHERE archives.name = $1 ORDER BY captures.id`, archive)).map(
      rows.toCapture,
    );
  }

  edgesFrom(sources: readonly number[]): Promise<Edge[]> {
    return this.#query('SELECT * FROM links WHERE source = ANY($1) ORDER BY source, target', sources);
  }

  sourcesOf(target: number): Promise<number[]> {
    return this.#values('SELECT source AS value FROM links WHERE target = $1', target);
  }

  async edgeEndsAfter(source: number, limit: number): Promise<[number, number][]> {
    const sql = `SELECT source, target FROM links WHERE source > $1 AND source <=
      (SELECT max(source) FROM (SELECT source FROM links WHERE source > $1 ORDER BY source LIMIT $2) AS front) ORDER BY 1, 2`;
    return (await this.#query<Edge>(sql, source, limit)).map((edge) => [edge.source, edge.target]);
  }

  async replaceEdges(sources: readonly number[], edges: readonly Edge[]): Promise<void> {
    await this.#query('DELETE FROM links WHERE source = ANY($1)', sources);
    await this.#each(
      (from) => `INSERT INTO links SELECT * FROM ${from}`,
      'nnt',
      edges.map(({ source, target, text }) => [source, target, text]),
    );
  }

  async lookUp(keys: readonly bigint[], limit: number): Promise<Lookup[][]> {
    const sql = (from: string): string => `SELECT place, slot, value FROM ${from} WITH ORDINALITY AS asked(key, place),
      LATERAL (SELECT slot, value FROM lookups WHERE key = asked.key ORDER BY slot DESC LIMIT ${limit}) AS found`;
    const found = keys.map((): Lookup[] => []);
    for (const { place, ...entry } of await this.#each<Lookup & { place: number }>(
      sql,
      'n',
      keys.map((key) => [key]),
    ))
      found[place - 1]!.push(entry);
    return found;
  }

  async setLookups(entries: readonly (Lookup & { key: bigint })[]): Promise<void> {
    const latest = new Map(entries.map(({ key, slot, value }) => [`${key} ${slot}`, [key, slot, value]]));
    await this.#each(
      (from) =>
        `INSERT INTO lookups SELECT * FROM ${from} ON CONFLICT (key, slot) DO UPDATE SET value = excluded.value`,
      'nnt',
      [...latest.values()],
    );
  }

  async clients(): Promise<ClientRow[]> {
    return (await this.#query(rows.CLIENTS)).map(rows.toClient);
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
    const sql = `INSERT INTO clients VALUES ($1, $2, $3, $4, $5, $6, $7, 0, 0, 0, $8, $9)
      ON CONFLICT (id) DO UPDATE SET max_hosts = $5, seen_at = $6, expires_at = $7, notes = $9`;
    await this.#query(
      sql,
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
    await this.#query(
      'UPDATE clients SET pages = pages + $2, failed = failed + $3, bytes = bytes + $4 WHERE id = $1',
      client,
      pages,
      failed,
      bytes,
    );
  }

  async removeClient(id: string): Promise<ClientRow | undefined> {
    const [client] = (await this.#query(`${rows.CLIENTS} WHERE id = $1`, id)).map(rows.toClient);
    await this.#query('DELETE FROM clients WHERE id = $1', id);
    return client;
  }

  async #each<T>(sql: (from: string) => string, types: string, values: readonly unknown[][]): Promise<T[]> {
    if (values.length === 0) return [];
    const { from, columns } = unnest(types, values);
    return this.#query<T>(sql(from), ...columns);
  }

  async #values<T>(sql: string, ...values: unknown[]): Promise<T[]> {
    return (await this.#query<{ value: T }>(sql, ...values)).map(({ value }) => value);
  }

  async #hosts(where: string, ...values: unknown[]): Promise<HostRow[]> {
    return (await this.#query(`${rows.HOSTS} WHERE ${where}`, ...values)).map(rows.toHost);
  }

  async #urls(where: string, ...values: unknown[]): Promise<UrlRow[]> {
    return (await this.#query(`${rows.URLS} WHERE ${where}`, ...values)).map(rows.toUrl);
  }
}

function updateOf(table: string, columns: string): (from: string) => string {
  return (from) => `UPDATE ${table} SET (${columns}) = (${columns.replace(/\w+/g, 'given.$&')})
    FROM ${from} AS given(${columns}, id) WHERE ${table}.id = given.id`;
}
