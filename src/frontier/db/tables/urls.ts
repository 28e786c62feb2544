import { column, Columns } from '../columns.ts';
import { DUE_NOW, type KnownUrl, type NewUrl, type UrlKey, type UrlRow, type UrlState } from '../rows.ts';
import type { SqlConnection } from '../sql.ts';

const COLUMNS = new Columns<UrlKey & Omit<UrlRow, 'modifiedAt' | 'notes'> & Pick<NewUrl, 'notes'>>({
  id: column.integer('id'),
  hostId: column.integer('host_id'),
  hash: column.integer('hash'),
  state: column.text('state'),
  reason: column.text('reason'),
  depth: column.integer('depth'),
  hops: column.integer('hops'),
  kind: column.text('kind'),
  nofollow: column.flag('nofollow'),
  url: column.text('url'),
  attempts: column.integer('attempts'),
  detail: column.text('detail'),
  status: column.integer('status'),
  location: column.text('location'),
  captureId: column.integer('capture_id'),
  priority: column.real('priority'),
  dueAt: column.integer('due_at'),
  notes: column.json('notes', () => ({})),
});
const SELECTED = COLUMNS.except('hash');
const SEED_COLUMNS = new Columns<{ url: string }>({ url: column.text('url') });

/** In SQL: a link of any depth may change the URL, as it is skipped, or known only by suspect links. */
export const ANY_LINK_COUNTS = `(state = 'skipped' OR notes LIKE '%"isSuspect"%')`;

/** The columns that are written when a URL is found. */
export const NEW_URL_COLUMNS = COLUMNS.except('id', 'attempts', 'detail', 'status', 'location', 'captureId', 'dueAt');
/** Those that change with its state, and those that a better link to it changes. */
const STATE_COLUMNS = COLUMNS.except('id', 'hostId', 'hash', 'url', 'kind', 'depth', 'hops', 'nofollow');
const STATE_AND_LINK_COLUMNS = COLUMNS.except('id', 'hostId', 'hash');
const MARK_LEASED = `UPDATE urls SET state = 'leased', reason = NULL, detail = NULL, status = NULL, location = NULL,
  capture_id = NULL, priority = NULL, due_at = NULL WHERE id IN (?)`;

/** A URL to save, and the state that it had before. */
export interface UrlChange {
  row: UrlRow;
  was: UrlState;
  /**
   * What may have changed. With `lease`, a queued URL is now leased and that is all. `state` adds its outcome and notes,
   * and `link` also its spelling, kind, depth, hops and `nofollow`.
   */
  extent: 'lease' | 'state' | 'link';
}

/**
 * Every URL that the crawl has found, in any state, and the seeds. Each database indexes keys and queues in its own
 * way.
 */
export abstract class UrlTable {
  protected readonly sql: SqlConnection;

  constructor(sql: SqlConnection) {
    this.sql = sql;
  }

  /** Looks URLs up by key. The result has one entry for each key. */
  abstract find(keys: readonly UrlKey[]): Promise<(KnownUrl | undefined)[]>;
  /** Adds URLs that are not in the table yet. */
  abstract insert(urls: readonly NewUrl[]): Promise<void>;

  /** Returns a host's queued URLs in the order that they were found. */
  abstract frontOfQueue(hostId: number, limit: number): Promise<UrlRow[]>;

  async save(changes: readonly UrlChange[]): Promise<void> {
    const leased = changes.filter(({ extent }) => extent === 'lease').map(({ row }) => row.id);
    // This goes first, as one of these URLs may have moved on since.
    if (leased.length > 0) await this.sql.all(MARK_LEASED, leased);
    const rows = changes.filter(({ extent }) => extent !== 'lease').map(({ row }) => row);
    const columns = changes.some(({ extent }) => extent === 'link') ? STATE_AND_LINK_COLUMNS : STATE_COLUMNS;
    await this.sql.update('urls', columns as typeof STATE_COLUMNS, rows);
  }

  /** Announces calls of `frontOfQueue`, so that a remote database can answer them all in one round trip. */
  async readAhead(_fronts: readonly { hostId: number; limit: number }[]): Promise<void> {}

  async byId(ids: readonly number[]): Promise<UrlRow[]> {
    return ids.length > 0 ? this.where('id IN (?) ORDER BY id', ids) : [];
  }

  /** Returns a host's queued URLs that have a priority, in that order or its reverse. */
  byPriority(hostId: number, limit: number, fromBack: boolean): Promise<UrlRow[]> {
    return this.where(
      `host_id = ? AND state = 'queued' AND priority IS NOT NULL ${priorityOrder(fromBack)} LIMIT ?`,
      hostId,
      limit,
    );
  }

  /** Returns a host's URLs whose revisit is due now, by priority. */
  dueNow(hostId: number, limit: number, fromBack: boolean): Promise<UrlRow[]> {
    return this.where(`host_id = ? AND due_at = ${DUE_NOW} ${priorityOrder(fromBack)} LIMIT ?`, hostId, limit);
  }

  /** Returns a host's URLs that fall due by `time` and are not yet marked as due, soonest first. */
  scheduledUntil(hostId: number, time: number, limit: number): Promise<UrlRow[]> {
    return this.where('host_id = ? AND due_at BETWEEN 1 AND ? ORDER BY due_at LIMIT ?', hostId, time, limit);
  }

  leased(hostId: number): Promise<UrlRow[]> {
    return this.where("host_id = ? AND state = 'leased'", hostId);
  }

  /** Returns the failed URLs that were found last. */
  lastFailed(limit: number): Promise<UrlRow[]> {
    return this.where("state = 'failed' ORDER BY id DESC LIMIT ?", limit);
  }

  /** Pages through all URLs in these states, by id. */
  after(id: number, states: readonly UrlState[], limit: number): Promise<UrlRow[]> {
    return this.where('id > ? AND state IN (?) ORDER BY id LIMIT ?', id, states, limit);
  }

  /** Gives `use` the seeds, some at a time. With `domain`, it may leave out those of other domains. */
  forEachSeeds(use: (urls: string[]) => void, domain = ''): Promise<void> {
    const condition = domain && ` WHERE url LIKE '%${domain.replace(/[^\w.-]/g, '_')}%'`;
    return this.sql.forEachBatch<{ url: string }>(`SELECT url FROM seeds${condition}`, (rows) =>
      use(rows.map(({ url }) => url)),
    );
  }

  async seeds(): Promise<string[]> {
    const all: string[] = [];
    await this.forEachSeeds((urls) => all.push(...urls));
    return all;
  }

  /** Adds to the list of seeds, and returns those that were new. It does not queue them. */
  async addSeeds(urls: readonly string[]): Promise<string[]> {
    const rows = urls.map((url) => ({ url }));
    const added: { url: string }[] = await this.sql.insert(
      'seeds',
      SEED_COLUMNS,
      rows,
      'ON CONFLICT DO NOTHING RETURNING url',
    );
    return added.map(({ url }) => url);
  }

  protected async where(condition: string, ...values: unknown[]): Promise<UrlRow[]> {
    return this.select(`urls WHERE ${condition}`, ...values);
  }

  protected async select(from: string, ...values: unknown[]): Promise<UrlRow[]> {
    return SELECTED.decode(await this.sql.all<UrlRow>(`SELECT ${SELECTED.selectList} FROM ${from}`, ...values));
  }
}

function priorityOrder(fromBack: boolean): string {
  return fromBack ? 'ORDER BY priority DESC, id DESC' : 'ORDER BY priority, id';
}
