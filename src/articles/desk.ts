import { existsSync, readFileSync } from 'node:fs';
import type { DataDir } from '../config/data-dir.ts';
import { UsageError } from '../config/errors.ts';
import type { Log } from '../config/log.ts';
import type { Config } from '../config/schema.ts';
import type { Contribution } from '../dashboard/dashboard.ts';
import type { Extras } from '../frontier/rules.ts';
import type { Database } from '../frontier/tables.ts';
import type { Site } from '../protocol/duties.ts';
import type { Route } from '../protocol/routes.ts';
import type { Anchorer } from './ledger/anchorer.ts';
import { articlePanels } from './panels.ts';
import { MajorityReferee } from './referee.ts';
import { articleRoutes } from './routes.ts';

/** All that articles add to a coordinator. */
export interface Desk {
  refereeOf: Extras['refereeOf'];
  routes: Route[];
  panels: Contribution;
  /** Once the frontier is open. */
  start(): void;
  /** A crawl that has finished gets a moment to anchor the rest. */
  close(isFinished: boolean): Promise<void>;
}

const LAST_BATCH_MS = 60_000;

export async function openDesk(
  dir: DataDir,
  config: Config,
  sites: readonly Site[] | undefined,
  database: Database,
  log: Log,
): Promise<Desk> {
  const startAnchorer = await prepareLedger(dir, config.ledger, database, log);
  const { watchSites } = config.articles.sites && sites ? await import('./reload.ts') : {};
  const lifetime = {};
  let anchorer: Anchorer | undefined;
  let stopWatching: (() => void) | undefined;
  return {
    refereeOf: (latest, latestSites) => new MajorityReferee(latest, latestSites, lifetime),
    routes: articleRoutes(database, config.articles.public),
    panels: articlePanels(() => anchorer?.trouble),
    start() {
      anchorer = startAnchorer?.();
      stopWatching = watchSites?.(config.articles.sites!, sites!, database, log);
    },
    async close(isFinished) {
      stopWatching?.();
      await anchorer?.close(isFinished ? LAST_BATCH_MS : 0);
    },
  };
}

async function prepareLedger(
  dir: DataDir,
  settings: Config['ledger'],
  database: Database,
  log: Log,
): Promise<(() => Anchorer) | undefined> {
  const deployed = existsSync(dir.ledger)
    ? (JSON.parse(readFileSync(dir.ledger, 'utf8')) as Partial<Config['ledger']>)
    : {};
  const [rpc, contract] = [settings.rpc ?? deployed.rpc, settings.contract ?? deployed.contract];
  if (!rpc && !contract) return undefined;
  if (!rpc || !contract)
    throw new UsageError(
      'the ledger needs both --ledger-rpc and --ledger-contract; `dcrawl ledger deploy` makes a contract',
    );
  const [{ Anchorer }, { readSigner }] = await Promise.all([
    import('./ledger/anchorer.ts'),
    import('./ledger/chain.ts'),
  ]);
  const signer = await readSigner(
    settings.keyFile ?? (process.env.DCRAWL_LEDGER_KEY ? null : (deployed.keyFile ?? null)),
    process.env,
  );
  return () => new Anchorer(database, { ...settings, rpc, contract }, signer, log);
}
