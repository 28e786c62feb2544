import { existsSync, readFileSync } from 'node:fs';
import type { DataDir } from '../../../config/data-dir.ts';
import type { Config } from '../../../config/schema.ts';
import type { Database } from '../../../frontier/db/database.ts';
import { UsageError } from '../../../runtime/errors.ts';
import type { Log } from '../../../runtime/log.ts';
import { Anchorer } from './anchorer.ts';

/** Returns undefined if no ledger is set up. */
export async function openAnchorer(
  dir: DataDir,
  settings: Config['ledger'],
  database: Database,
  log: Log,
  isPatient = false,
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
  const [{ Anchorer }, { readSigner }] = await Promise.all([import('./anchorer.ts'), import('./chain.ts')]);
  const signer = await readSigner(
    settings.keyFile ?? (process.env.DCRAWL_LEDGER_KEY ? null : (deployed.keyFile ?? null)),
    process.env,
  );
  return new Anchorer(database, { ...settings, rpc, contract }, signer, log, isPatient);
}
