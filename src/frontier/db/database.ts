// The frontier's storage, as the scheduling sees it. `sqlite/` and `postgres/` implement `Database`.
import { NeedsExclusive, type SqlConnection } from './sql.ts';
import { CaptureTable } from './tables/captures.ts';
import { ClientTable } from './tables/clients.ts';
import { CounterTable } from './tables/counters.ts';
import { GraphTable } from './tables/graph.ts';
import type { HashTable } from './tables/hashes.ts';
import type { HostTable } from './tables/hosts.ts';
import { InboxTable } from './tables/inbox.ts';
import { RecordTable } from './tables/records.ts';
import type { UrlTable } from './tables/urls.ts';

export interface Database {
  /** Several coordinators may use it at once. */
  readonly isShared: boolean;
  /** Runs `work` in an exclusive write transaction: no other writer runs beside it. */
  transaction<T>(work: (tables: Tables) => Promise<T>): Promise<T>;
  /**
   * Runs `work` in a write transaction beside other such, except those with one of the same `locks`. It may change only the
   * hosts that it has locked, and their URLs. It throws `NeedsExclusive` if it meets another in a way that it cannot settle.
   * `prepare` runs when its turn has come, before it takes a lock. On SQLite it is exclusive, and nothing is prepared.
   */
  parallel<T>(locks: readonly string[], work: (tables: Tables) => Promise<T>, prepare?: () => void): Promise<T>;
  /** Runs `work` on a consistent snapshot, which it must not change. */
  read<T>(work: (tables: Tables) => Promise<T>): Promise<T>;
  /** Sends a line to the other coordinators on this database. It may get lost. */
  notify(text: string): void;
  /** Sets the function that receives those lines. */
  listen(listener: (text: string) => void): void;
  close(): Promise<void>;
}

/** The tables whose SQL differs in part between the two databases. */
type SpecificTables = Pick<Tables, 'urls' | 'hosts' | 'hashes'> & Partial<Pick<Tables, 'counters'>>;

/** All the tables, within one transaction. */
export class Tables {
  readonly urls: UrlTable;
  readonly hosts: HostTable;
  readonly hashes: HashTable;
  readonly captures: CaptureTable;
  readonly graph: GraphTable;
  readonly clients: ClientTable;
  readonly records: RecordTable;
  readonly counters: CounterTable;
  readonly inbox: InboxTable;
  readonly #sql: SqlConnection;

  constructor(sql: SqlConnection, { urls, hosts, hashes, counters }: SpecificTables) {
    this.#sql = sql;
    this.urls = urls;
    this.hosts = hosts;
    this.hashes = hashes;
    this.captures = new CaptureTable(sql);
    this.graph = new GraphTable(sql);
    this.clients = new ClientTable(sql);
    this.records = new RecordTable(sql);
    this.counters = counters ?? new CounterTable(sql);
    this.inbox = new InboxTable(sql);
  }

  /** The time at the start of the transaction, in milliseconds since 1970. */
  get now(): number {
    return this.#sql.now;
  }

  /** Throws `NeedsExclusive` if other writers may be running. */
  requireExclusive(): void {
    if (this.#sql.isParallel) throw new NeedsExclusive();
  }

  get isParallel(): boolean {
    return this.#sql.isParallel;
  }

  /** Waits for named locks, which last until the transaction ends. Call it once, before the links are enqueued. */
  lock(names: readonly string[]): Promise<void> {
    return this.#sql.lock(names);
  }

  /** Runs SQL that both databases understand, with a "?" for each value. Extensions use it for their own tables. */
  query<Row>(sql: string, ...values: (string | number | null | number[])[]): Promise<Row[]> {
    return this.#sql.all(sql, ...values);
  }
}

/** What a process opens the database for. `edit` changes only records, so it may run beside a coordinator. */
export type AccessMode = 'serve' | 'crawl' | 'edit' | 'read';

/** Throws if this build cannot open a database of format `version` in this mode. Format 1 can be read as it is. */
export function checkFormat(version: number, latest: number, mode: AccessMode): void {
  if (version > latest)
    throw new Error(`it has format ${version}, and this dcrawl reads up to ${latest}. Upgrade dcrawl.`);
  if (version === 0 && mode === 'read')
    throw new Error('it is not ready; run `dcrawl crawl` or `dcrawl serve` on it first');
}
