import type { Capture } from '../../../protocol/messages/reports.ts';
import { column, Columns } from '../columns.ts';
import { type CaptureRow, NO_URL } from '../rows.ts';
import { selectValues, type SqlConnection } from '../sql.ts';

const COLUMNS = new Columns<Omit<CaptureRow, 'id' | 'archive'> & { archiveId: number }>({
  urlId: column.integer('url_id'),
  url: column.text('url'),
  archiveId: column.integer('archive_id'),
  entry: column.text('entry'),
  offset: column.optional(column.integer('record_offset')),
  length: column.optional(column.integer('record_length')),
  status: column.integer('status'),
  contentType: column.text('content_type'),
  bytes: column.integer('bytes'),
  sha256: column.text('sha256'),
  entrySha256: column.optional(column.text('entry_sha256')),
  saved: column.text('saved'),
  title: column.text('title'),
  noindex: column.flag('noindex'),
  fetchedAt: column.time('fetched_at'),
  fields: column.json('fields', () => undefined),
});
const SELECTED = COLUMNS.except('archiveId');
const ARCHIVE_COLUMNS = new Columns<{ name: string }>({ name: column.text('name') });

/** The index of the store: one capture for each stored response, and the archives that hold them. */
export class CaptureTable {
  readonly #sql: SqlConnection;

  constructor(sql: SqlConnection) {
    this.#sql = sql;
  }

  /** Adds captures, and any archives that are new. Returns the captures' ids. */
  async add(captures: readonly Omit<CaptureRow, 'id'>[]): Promise<number[]> {
    const archives: { id: number; name: string }[] = await this.#sql.insert(
      'archives',
      ARCHIVE_COLUMNS,
      [...new Set(captures.map(({ archive }) => archive))].map((name) => ({ name })),
      'ON CONFLICT (name) DO UPDATE SET name = excluded.name RETURNING id, name',
    );
    const archiveIds = new Map(archives.map(({ id, name }) => [name, id]));
    const rows = captures.map((capture) => ({ archiveId: archiveIds.get(capture.archive)!, ...capture }));
    const added: { id: number }[] = await this.#sql.insert('captures', COLUMNS, rows, 'RETURNING id');
    return added.map(({ id }) => id).sort((a, b) => a - b);
  }

  /** Adds captures that belong to no URL of the frontier, unless a repeat of their report has done so. */
  async addUnlisted(captures: readonly Capture[]): Promise<void> {
    if (captures.length === 0) return;
    const archives = [...new Set(captures.map(({ archive }) => archive))];
    // "+ 0" keeps the planner to the index of archives.
    const known = new Set(
      (await this.#where(`url_id + 0 = ${NO_URL} AND archives.name IN (?)`, archives)).map(({ entry }) => entry),
    );
    await this.add(
      captures.flatMap(({ url, ...rest }) =>
        url && URL.canParse(url) && !known.has(rest.entry) ? { ...rest, url, urlId: NO_URL } : [],
      ),
    );
  }

  /** Returns the newest capture of a URL that has no row. */
  async findUnlisted(url: string): Promise<CaptureRow | undefined> {
    return (await this.#where(`url_id = ${NO_URL} AND url = ? ORDER BY captures.id DESC LIMIT 1`, url))[0];
  }

  /** Removes captures of one archive, and the archive too if it then has none. */
  async remove(archive: string, ids: readonly number[]): Promise<void> {
    await this.#sql.all('DELETE FROM captures WHERE id IN (?)', ids);
    await this.#sql.all(
      'DELETE FROM archives WHERE name = ? AND NOT EXISTS (SELECT 1 FROM captures WHERE archive_id = archives.id)',
      archive,
    );
  }

  async byId(ids: readonly number[]): Promise<CaptureRow[]> {
    return ids.length > 0 ? this.#where('captures.id IN (?)', ids) : [];
  }

  /** Returns a URL's captures, oldest first. */
  byUrl(urlId: number): Promise<CaptureRow[]> {
    return this.#where('url_id = ? ORDER BY captures.id', urlId);
  }

  byArchive(archive: string): Promise<CaptureRow[]> {
    return this.#where('archives.name = ? ORDER BY captures.id', archive);
  }

  /** Returns the URLs of the newest captures. */
  latestUrls(limit: number): Promise<string[]> {
    return selectValues(
      this.#sql,
      'SELECT url AS value FROM captures WHERE url_id > 0 ORDER BY id DESC LIMIT ?',
      limit,
    );
  }

  /** Pages through the names of all archives. */
  archivesAfter(name: string, limit: number): Promise<string[]> {
    return selectValues(
      this.#sql,
      'SELECT name AS value FROM archives WHERE name > ? ORDER BY name LIMIT ?',
      name,
      limit,
    );
  }

  /** Returns those of the names that are in the index. */
  knownArchives(names: readonly string[]): Promise<string[]> {
    return selectValues(this.#sql, 'SELECT name AS value FROM archives WHERE name IN (?)', names);
  }

  async #where(condition: string, value: unknown): Promise<CaptureRow[]> {
    const sql = `SELECT captures.id AS id, archives.name AS archive, ${SELECTED.selectList}
      FROM captures JOIN archives ON archives.id = archive_id WHERE ${condition}`;
    return SELECTED.decode(await this.#sql.all<CaptureRow>(sql, value));
  }
}
