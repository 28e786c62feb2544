import { existsSync, readFileSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { type Hex, keccak256, parseTransaction } from 'viem';
import { createFolder, dataDirAt } from '../../config/data-dir.ts';
import { readOverrides, resolveConfig } from '../../config/load.ts';
import { readLocalOverrides } from '../../config/local-overrides.ts';
import { chainUrl } from '../../config/value-types.ts';
import { connectChain, describeChainError, readSigner } from '../../extensions/articles/ledger/chain.ts';
import { awaitContract, DeployFailed, signDeployment } from '../../extensions/articles/ledger/deploy.ts';
import { openAnchorer } from '../../extensions/articles/ledger/open-anchorer.ts';
import { writeFileAtomic } from '../../runtime/atomic-file.ts';
import { UsageError } from '../../runtime/errors.ts';
import { formatCount } from '../../runtime/format.ts';
import { print } from '../../runtime/stdout.ts';
import { EXIT } from '../exit.ts';
import { type Invocation, parseOption } from '../invocation.ts';
import { Progress } from '../progress.ts';
import { readCrawl } from '../read-crawl.ts';

const ANCHOR_WAIT_MS = 600_000;

export async function run(invocation: Invocation): Promise<number> {
  await (invocation.command === 'deploy' ? deploy(invocation) : anchor(invocation));
  return EXIT.ok;
}

async function anchor(invocation: Invocation): Promise<void> {
  const log = new Progress();
  const given = await readOverrides(invocation.sources);
  await readCrawl(
    invocation,
    async ({ dir, database }) => {
      const anchorer = await openAnchorer(
        dir,
        resolveConfig({ ...readLocalOverrides(dir), ...given }).ledger,
        database,
        log,
        true,
      );
      if (!anchorer) throw new UsageError('this crawl has no ledger; `dcrawl ledger deploy` makes one');
      if (!(await anchorer.finish(ANCHOR_WAIT_MS)))
        throw new Error('not all articles are anchored; run this again to go on');
      const { anchoredArticles = 0 } = await database.read((tables) => tables.counters.read());
      log.info(`${formatCount(anchoredArticles, 'article')} anchored in all, and none waits.`);
    },
    'edit',
  );
}

async function deploy(invocation: Invocation): Promise<void> {
  const dir = dataDirAt(invocation.dir);
  const log = new Progress();
  const { ledger } = resolveConfig(await readOverrides(invocation.sources));
  const rpc = parseOption(invocation, 'rpc', chainUrl) ?? ledger.rpc;
  if (!rpc) throw new UsageError('name the chain with --rpc URL');
  if (existsSync(dir.ledger))
    throw new Error(
      `this crawl has a contract already. To deploy another, delete ${dir.ledger}; earlier proofs stay valid.`,
    );
  const signer = await readSigner(ledger.keyFile, process.env);
  createFolder(dir.root);
  const chain = connectChain(rpc, true);
  // The signed transaction is saved before it is sent, so that a second run waits for it and does not pay again.
  const pending = `${dir.ledger}.pending`;
  try {
    const chainId = await chain.getChainId();
    const saved = existsSync(pending) ? (readFileSync(pending, 'utf8') as Hex) : undefined;
    const transaction =
      saved && parseTransaction(saved).chainId === chainId ? saved : await signDeployment(chain, signer);
    writeFileAtomic(pending, transaction);
    log.info(`Waiting for the transaction ${keccak256(transaction)}`);
    const contract = await awaitContract(chain, transaction);
    writeFileAtomic(dir.ledger, JSON.stringify({ rpc, contract, keyFile: ledger.keyFile && resolve(ledger.keyFile) }));
    rmSync(pending);
    await print(`${contract}\n`);
    log.info(
      `That is the contract, on chain ${chainId}. A coordinator that starts in ${dir.root} anchors its articles there.`,
    );
  } catch (error) {
    if (error instanceof DeployFailed) rmSync(pending);
    const advice = existsSync(pending)
      ? `. Run this again to wait for the same transaction, or delete ${pending} to make a new one.`
      : '';
    const cause = error instanceof DeployFailed ? (error.cause ?? error) : error;
    throw new Error(`cannot deploy from ${signer.address} on ${describeChainError(rpc, cause)}${advice}`, {
      cause: error,
    });
  }
}
