// The one interface by which a feature attaches to the core. `extensions/index.ts` lists those that do.
import type { PageStep, WorkerStep } from '../client/page-step.ts';
import type { DataDir } from '../config/data-dir.ts';
import type { ConfigOverrides } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import type { Coordinator } from '../coordinator/coordinator.ts';
import type { Database, Tables } from '../frontier/db/database.ts';
import type { CrawlRecord, ExtensionFields } from '../frontier/records.ts';
import type { Rules } from '../frontier/rules.ts';
import type { SchedulerHookFactory } from '../frontier/scheduler-hooks.ts';
import type { CoordinatorApi } from '../protocol/api.ts';
import type { Route } from '../protocol/rpc/routes.ts';
import type { Export } from '../results/exports/export.ts';
import type { Log } from '../runtime/log.ts';
import type { DashboardSection, Metric } from './panels.ts';

/**
 * A feature that attaches to the core, such as articles. Every command loads the module that defines one, so keep that
 * small, and import the rest on demand.
 */
export interface Extension {
  /** Its own tables. They are created by the database's migrations, and `dcrawl migrate` copies them. */
  readonly tables?: readonly string[];
  /** The settings that name its input files. Giving one starts a run as giving seeds does. */
  readonly inputSettings?: readonly string[];
  /** Reads those files before the database is opened. `isResumed` says that the run was given no seeds or inputs. */
  readInputs?(overrides: ConfigOverrides, isResumed: boolean): Promise<ExtensionInputs>;
  /** Joins a coordinator that is about to start. Returns undefined if it has nothing to do in this crawl. */
  attach?(context: AttachContext): Promise<Attachment | undefined>;
  /** Returns extra work that a client does on pages, on its event loop. */
  pageStep?(dir: DataDir): PageStep;
  /** The other half of that work, which runs on the worker threads. */
  readonly workerStep?: WorkerStep;
  /** Its listings for `dcrawl export`, by name. */
  readonly exports?: Readonly<Record<string, Export>>;
}

export interface ExtensionInputs {
  seeds: string[];
  /** What to keep in the crawl's record, so that all coordinators see it. */
  fields: ExtensionFields;
}

export interface AttachContext {
  dir: DataDir;
  config: Config;
  database: Database;
  log: Log;
  /** The crawl's record as this run will leave it. */
  record: Partial<CrawlRecord>;
  /** The coordinator belongs to `dcrawl crawl`, and has only the client in its own process. */
  isLocal: boolean;
  /** The coordinator answers HTTP, as `serve` and `crawl --ui` do. */
  isListening: boolean;
}

/** What an extension adds to one coordinator. */
export interface Attachment extends SchedulerHookFactory {
  /** GET routes on the coordinator's address. */
  readonly routes?: readonly Route[];
  /** Returns JSON-RPC methods. Their schemas are in `protocol/methods.ts`. */
  methods?(coordinator: Coordinator): Partial<CoordinatorApi>;
  /** Returns tables and warnings for the dashboard. */
  panels?(tables: Tables): Promise<DashboardSection>;
  /** Returns figures for `/metrics`. */
  metrics?(tables: Tables, rules: Rules): Promise<Metric[]>;
  /** Returns lines for the summary at the end of `dcrawl crawl`. */
  summary?(tables: Tables): Promise<string[]>;
  /** Starts its background work, once the frontier is open. */
  start?(coordinator: Coordinator): void;
  /** Stops that work. `isFinished` says that the crawl has nothing left to fetch. */
  close?(isFinished: boolean): Promise<void>;
}
