import { existsSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { chainTrouble, connectChain, deploy, readSigner } from '../articles/ledger/chain.ts';
import { createFolder, dataDirAt } from '../config/data-dir.ts';
import { UsageError } from '../config/errors.ts';
import { chainUrl } from '../config/kinds.ts';
import { configOf, readChoices } from '../config/load.ts';
import { EXIT } from './exit.ts';
import { type Invocation, optionOf } from './flags.ts';
import { print } from './read-crawl.ts';

export async function run(invocation: Invocation): Promise<number> {
  const dir = dataDirAt(invocation.dir);
  const { ledger } = configOf(await readChoices(invocation.sources));
  const rpc = optionOf(invocation, 'rpc', chainUrl) ?? ledger.rpc;
  if (!rpc) throw new UsageError('name the chain with --rpc URL');
  if (existsSync(dir.ledger))
    throw new Error(
      `this crawl has a contract already. To deploy another, delete ${dir.ledger}; earlier proofs stay valid.`,
    );
  const signer = await readSigner(ledger.keyFile, process.env);
  createFolder(dir.root);
  const { contract, chainId } = await deploy(connectChain(rpc), signer).catch((error: unknown) => {
    throw new Error(`cannot deploy from ${signer.address} on ${chainTrouble(rpc, error)}`);
  });
  await print(`${contract}\n`);
  writeFileSync(dir.ledger, JSON.stringify({ rpc, contract, keyFile: ledger.keyFile && resolve(ledger.keyFile) }), {
    mode: 0o600,
    flush: true,
  });
  process.stderr.write(
    `That is the contract, on chain ${chainId}. A coordinator that starts in ${dir.root} anchors its articles there.\n`,
  );
  return EXIT.ok;
}
