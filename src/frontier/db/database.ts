// The frontier's storage, as the scheduling sees it. `sqlite/` and `postgres/` implement `Database`.
import type { SqlConnection } from './sql.ts';
import { CaptureTable } from './tables/captures.ts';
import { ClientTable } from './tables/clients.ts';
import { CounterTable } from './tables/counters.ts';
import { GraphTable } from './tables/graph.ts';
import type { HashTable } from './tables/hashes.ts';
import type { HostTable } from './tables/hosts.ts';
import { RecordTable } from './tables/records.ts';
import type { UrlTable } from './tables/urls.ts';

export interface Database {
  /** Several coordinators may use it at once. */
  readonly isShared: boolean;
  /** Runs `work` in a write transaction. Writers run one at a time. */
  transaction<T>(work: (tables: Tables) => Promise<T>): Promise<T>;
  /** Runs `work` on a consistent snapshot, which it must not change. */
  read<T>(work: (tables: Tables) => Promise<T>): Promise<T>;
  /** Sends a line to the other coordinators on this database. It may get lost. */
  notify(text: string): void;
  /** Sets the function that receives those lines. */
  listen(listener: (text: string) => void): void;
  close(): Promise<void>;
}

/** The tables whose SQL differs in part between the two databases. */
type SpecificTables = Pick<Tables, 'urls' | 'hosts' | 'hashes'>;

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
  readonly #sql: SqlConnection;

  constructor(sql: SqlConnection, { urls, hosts, hashes }: SpecificTables) {
    this.#sql = sql;
    this.urls = urls;
    this.hosts = hosts;
    this.hashes = hashes;
    this.captures = new CaptureTable(sql);
    this.graph = new GraphTable(sql);
    this.clients = new ClientTable(sql);
    this.records = new RecordTable(sql);
    this.counters = new CounterTable(sql);
  }

  /** The time at the start of the transaction, in milliseconds since 1970. */
  get now(): number {
    return this.#sql.now;
  }

  /** Runs SQL that both databases understand, with a "?" for each value. Extensions use it for their own tables. */
  query<Row>(sql: string, ...values: (string | number | null)[]): Promise<Row[]> {
    return this.#sql.all(sql, ...values);
  }
}

/** What a process opens the database for. `edit` changes only records, so it may run beside a coordinator. */
export type AccessMode = 'serve' | 'crawl' | 'edit' | 'read';

/** Throws if this build cannot open a database of format `version` in this mode. */
export function checkFormat(version: number, latest: number, mode: AccessMode): void {
  if (version > latest)
    throw new Error(`it has format ${version}, and this dcrawl reads up to ${latest}. Upgrade dcrawl.`);
  if (version < latest && mode === 'read')
    throw new Error('it is not ready; run `dcrawl crawl` or `dcrawl serve` on it first');
}
