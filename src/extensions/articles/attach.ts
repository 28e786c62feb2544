import { existsSync, readFileSync } from 'node:fs';
import type { DataDir } from '../../config/data-dir.ts';
import type { Config } from '../../config/schema.ts';
import type { AttachContext, Attachment } from '../../extension-api/extension.ts';
import type { Database, Tables } from '../../frontier/db/database.ts';
import { UsageError } from '../../runtime/errors.ts';
import { formatCount } from '../../runtime/format.ts';
import type { Log } from '../../runtime/log.ts';
import { readArticlePanels } from './api/panels.ts';
import { articleRoutes } from './api/routes.ts';
import { Anchorer } from './ledger/anchorer.ts';
import { countMisses } from './misses.ts';
import { storedSites } from './sites/stored-sites.ts';
import { MajorityPolicy } from './voting/majority-policy.ts';

/** How long a finished crawl may take to anchor its last articles. */
const LAST_BATCH_MS = 60_000;

export async function attachArticles({ dir, config, database, log, record }: AttachContext): Promise<Attachment> {
  const anchorer = await createAnchorer(dir, config.ledger, database, log);
  const { watchSites } = config.articles.sites ? await import('./sites/reload.ts') : {};
  const lifetime = {};
  let stopWatching: (() => void) | undefined;
  return {
    schedulerHooks(latestConfig, latestRecord) {
      const sites = storedSites(latestRecord);
      const isNeeded = sites.length > 0 || latestConfig.articles.replicas > 1;
      return isNeeded ? new MajorityPolicy(latestConfig, sites, lifetime) : undefined;
    },
    routes: articleRoutes(database, config.articles.public),
    panels: (tables) => readArticlePanels(tables, anchorer?.trouble),
    summary: summarize,
    start() {
      anchorer?.start();
      stopWatching = watchSites?.(config.articles.sites!, storedSites(record), database, log);
    },
    async close(isFinished) {
      stopWatching?.();
      await anchorer?.close(isFinished ? LAST_BATCH_MS : 0);
    },
  };
}

async function summarize(tables: Tables): Promise<string[]> {
  const { articleUrls = 0 } = await tables.counters.read();
  const misses = await countMisses(tables);
  const accepted = `${formatCount(articleUrls, 'article')} accepted; see \`dcrawl export articles\`.`;
  return [
    misses > 0 ? `${accepted} ${formatCount(misses)} could not be extracted; see \`dcrawl export misses\`.` : accepted,
  ];
}

/** Returns undefined if no ledger is set up. */
async function createAnchorer(
  dir: DataDir,
  settings: Config['ledger'],
  database: Database,
  log: Log,
): Promise<Anchorer | undefined> {
  const deployed = existsSync(dir.ledger)
    ? (JSON.parse(readFileSync(dir.ledger, 'utf8')) as Partial<Config['ledger']>)
    : {};
  const rpc = settings.rpc ?? deployed.rpc;
  const contract = settings.contract ?? deployed.contract;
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
  return new Anchorer(database, { ...settings, rpc, contract }, signer, log);
}
