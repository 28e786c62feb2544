// Sends a signed transaction. Nodes have no codes for their refusals, so those are told apart by their words.
import { BaseError, type Hex, HttpRequestError, type PublicClient, RpcRequestError, TimeoutError } from 'viem';

const ALREADY_KNOWN = /already ?(?:known|imported|exists|in (?:the )?(?:mem|tx)?pool)|\bknown transaction/i;
const NONCE_USED = /nonce (?:is )?too low|old ?nonce/i;
const FEE_TOO_LOW =
  /underpriced|(?:fee|price).{0,40}(?:too ?low|below|less than|lower than)|insufficient (?:fee|gas price)/i;
const RATE_LIMITED = /rate.?limit|too many requests/i;

function wordsOf(error: unknown): string {
  return error instanceof BaseError ? error.details || error.shortMessage : '';
}

/** Resolves if the node has the transaction now, or had it already. */
export async function sendTransaction(chain: PublicClient, serializedTransaction: Hex): Promise<void> {
  await chain.sendRawTransaction({ serializedTransaction }).catch((error: unknown) => {
    if (!ALREADY_KNOWN.test(wordsOf(error))) throw error;
  });
}

/** Tells whether this or another transaction with its nonce has been mined. */
export function isNonceUsed(error: unknown): boolean {
  return NONCE_USED.test(wordsOf(error));
}

export function isFeeTooLow(error: unknown): boolean {
  return FEE_TOO_LOW.test(wordsOf(error));
}

/** Tells whether the node has not judged the call at all: it was away, slow or busy. */
export function isUnanswered(error: unknown): boolean {
  const isSo = (cause: unknown): boolean =>
    cause instanceof HttpRequestError ||
    cause instanceof TimeoutError ||
    (cause instanceof RpcRequestError && [429, -32_005].includes(cause.code));
  return error instanceof BaseError && (error.walk(isSo) !== null || RATE_LIMITED.test(wordsOf(error)));
}
