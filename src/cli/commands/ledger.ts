import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { createFolder, dataDirAt } from '../../config/data-dir.ts';
import { readOverrides, resolveConfig } from '../../config/load.ts';
import { chainUrl } from '../../config/value-types.ts';
import { connectChain, deploy, describeChainError, readSigner } from '../../extensions/articles/ledger/chain.ts';
import { writeFileAtomic } from '../../runtime/atomic-file.ts';
import { UsageError } from '../../runtime/errors.ts';
import { print } from '../../runtime/stdout.ts';
import { EXIT } from '../exit.ts';
import { type Invocation, parseOption } from '../invocation.ts';

export async function run(invocation: Invocation): Promise<number> {
  const dir = dataDirAt(invocation.dir);
  const { ledger } = resolveConfig(await readOverrides(invocation.sources));
  const rpc = parseOption(invocation, 'rpc', chainUrl) ?? ledger.rpc;
  if (!rpc) throw new UsageError('name the chain with --rpc URL');
  if (existsSync(dir.ledger))
    throw new Error(
      `this crawl has a contract already. To deploy another, delete ${dir.ledger}; earlier proofs stay valid.`,
    );
  const signer = await readSigner(ledger.keyFile, process.env);
  createFolder(dir.root);
  const { contract, chainId } = await deploy(connectChain(rpc), signer).catch((error: unknown) => {
    throw new Error(`cannot deploy from ${signer.address} on ${describeChainError(rpc, error)}`);
  });
  await print(`${contract}\n`);
  writeFileAtomic(dir.ledger, JSON.stringify({ rpc, contract, keyFile: ledger.keyFile && resolve(ledger.keyFile) }));
  process.stderr.write(
    `That is the contract, on chain ${chainId}. A coordinator that starts in ${dir.root} anchors its articles there.\n`,
  );
  return EXIT.ok;
}
