import { setTimeout as sleep } from 'node:timers/promises';
import { type Hex, keccak256, type PublicClient } from 'viem';
import type { PrivateKeyAccount } from 'viem/accounts';
import { signCall } from './chain.ts';
import { readReceipt } from './find-anchor.ts';
import { isNonceUsed, isUnanswered, sendTransaction } from './send.ts';
import compiled from './compiled.json' with { type: 'json' };

const POLL_MS = 1000;
const WAIT_MS = 600_000;

/** The chain has refused the transaction, or it has failed there. Sending it again is of no use. */
export class DeployFailed extends Error {}

export async function signDeployment(chain: PublicClient, signer: PrivateKeyAccount): Promise<Hex> {
  const nonce = await chain.getTransactionCount({ address: signer.address, blockTag: 'pending' });
  return signCall(chain, signer, { data: compiled.creation as Hex }, nonce, ((await chain.getGasPrice()) * 5n) / 4n);
}

/** Sends the transaction unless it is mined, and waits for the contract's address. A node that is busy or away is asked again. */
export async function awaitContract(chain: PublicClient, transaction: Hex): Promise<Hex> {
  let isSent = false;
  let trouble: unknown;
  for (const deadline = performance.now() + WAIT_MS; performance.now() < deadline; await sleep(POLL_MS)) {
    try {
      const receipt = await readReceipt(chain, keccak256(transaction));
      if (receipt?.status === 'success' && receipt.contractAddress) return receipt.contractAddress;
      if (receipt) throw new DeployFailed('the transaction failed');
      if (!isSent) await sendOnce(chain, transaction);
      isSent = true;
    } catch (error) {
      if (error instanceof DeployFailed) throw error;
      trouble = error;
    }
  }
  throw trouble ?? new Error('it has not been mined in ten minutes');
}

async function sendOnce(chain: PublicClient, transaction: Hex): Promise<void> {
  await sendTransaction(chain, transaction).catch((error: unknown) => {
    if (isUnanswered(error)) throw error;
    // An earlier try may have been mined a moment ago.
    if (!isNonceUsed(error)) throw new DeployFailed('it was refused', { cause: error });
  });
}
