import { BaseError, createPublicClient, type Hex, http, parseAbi, type PublicClient } from 'viem';
import { type PrivateKeyAccount, privateKeyToAccount } from 'viem/accounts';
import { readUserFile } from '../../../config/lists/user-text.ts';
import { describeError, UsageError } from '../../../runtime/errors.ts';
import compiled from './compiled.json' with { type: 'json' };

export const ABI = parseAbi([
  'function owner() view returns (address)',
  'function blockOf(bytes32 root) view returns (uint256)',
  'function anchor(bytes32 root, uint256 articles)',
  'event Anchored(bytes32 indexed root, uint256 articles)',
]);

export interface ContractAddress {
  chainId: number;
  contract: Hex;
}

export function connectChain(rpc: string): PublicClient {
  return createPublicClient({
    cacheTime: 0,
    pollingInterval: 500,
    transport: http(rpc, { retryCount: 0, timeout: 15_000 }),
  });
}

/** Describes an error without the chain's whole URL, which the library's own messages hold, and with it any key. */
export function describeChainError(rpc: string, error: unknown): string {
  const cause = error instanceof BaseError ? error.details || error.shortMessage : describeError(error);
  return `the chain at ${new URL(rpc).host}: ${cause.split('\n')[0]!.replace('fetch failed', 'it cannot be reached')}`;
}

export async function readSigner(keyFile: string | null, environment: NodeJS.ProcessEnv): Promise<PrivateKeyAccount> {
  const written = (keyFile ? (await readUserFile(keyFile)).text : environment.DCRAWL_LEDGER_KEY)?.trim();
  if (!written && !keyFile)
    throw new UsageError('the ledger needs a private key. Set DCRAWL_LEDGER_KEY, or name a file with --ledger-key.');
  try {
    return privateKeyToAccount(`0x${written!.replace(/^0x/i, '')}`);
  } catch {
    throw new UsageError(`${keyFile ?? 'DCRAWL_LEDGER_KEY'} holds no private key; expected 64 hexadecimal digits`);
  }
}

/** Signs a call as a legacy transaction, which works on every EVM chain. */
export async function signCall(
  chain: PublicClient,
  signer: PrivateKeyAccount,
  call: { to?: Hex; data: Hex },
  nonce: number,
  gasPrice: bigint,
): Promise<Hex> {
  const gas = await chain.estimateGas({ account: signer.address, ...call });
  return signer.signTransaction({
    type: 'legacy',
    chainId: await chain.getChainId(),
    nonce,
    gas: (gas * 5n) / 4n,
    gasPrice,
    ...call,
  });
}

export async function deploy(chain: PublicClient, signer: PrivateKeyAccount): Promise<ContractAddress> {
  const nonce = await chain.getTransactionCount({ address: signer.address, blockTag: 'pending' });
  const serializedTransaction = await signCall(
    chain,
    signer,
    { data: compiled.creation as Hex },
    nonce,
    ((await chain.getGasPrice()) * 5n) / 4n,
  );
  const { contractAddress, status } = await chain.waitForTransactionReceipt({
    hash: await chain.sendRawTransaction({ serializedTransaction }),
    timeout: 600_000,
  });
  if (status !== 'success' || !contractAddress) throw new Error('the transaction failed');
  return { chainId: await chain.getChainId(), contract: contractAddress };
}

/**
 * Returns a contract's owner. Throws unless its code is exactly ours, as another contract could claim any root and any
 * date.
 */
export async function readOwner(chain: PublicClient, address: Hex): Promise<Hex> {
  if ((await chain.getCode({ address })) !== compiled.runtime) throw new Error(`${address} is no dcrawl ledger there`);
  return chain.readContract({ address, abi: ABI, functionName: 'owner' });
}

/** Returns the block in which a root was anchored, or 0 if it was not. */
export async function readAnchorBlock(chain: PublicClient, address: Hex, root: Hex): Promise<number> {
  return Number(await chain.readContract({ address, abi: ABI, functionName: 'blockOf', args: [root] }));
}
