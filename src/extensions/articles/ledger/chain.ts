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

/** A command that runs once should be `patient`: it repeats a call after a 429 or a 5xx, for up to about half a minute. */
export function connectChain(rpc: string, patient = false): PublicClient {
  return createPublicClient({
    cacheTime: 0,
    transport: http(rpc, { retryCount: patient ? 6 : 0, retryDelay: 400, timeout: 15_000 }),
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

/**
 * Returns a contract's owner. Throws unless its code is exactly ours, as another contract could claim any root and any
 * date.
 */
export async function readOwner(chain: PublicClient, address: Hex): Promise<Hex> {
  if ((await chain.getCode({ address })) !== compiled.runtime) throw new Error(`${address} is no dcrawl ledger there`);
  return chain.readContract({ address, abi: ABI, functionName: 'owner' });
}
