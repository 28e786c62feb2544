// Finds the block in which a root was anchored. The contract notes `block.number`, but on Arbitrum and its kin that is a number
// of the parent chain. So the block comes from the receipt of the transaction that holds the contract's event.
import {
  type Hex,
  parseEventLogs,
  type PublicClient,
  type TransactionReceipt,
  TransactionReceiptNotFoundError,
} from 'viem';
import { ABI } from './chain.ts';
import { isUnanswered } from './send.ts';

/** Where to look first. Neither is trusted. */
export interface AnchorHints {
  transaction?: Hex;
  block?: number;
}

export function readReceipt(chain: PublicClient, hash: Hex): Promise<TransactionReceipt | undefined> {
  return chain.getTransactionReceipt({ hash }).catch((error: unknown) => {
    if (error instanceof TransactionReceiptNotFoundError) return undefined;
    throw error;
  });
}

/** Returns the number of the block, or undefined if the root is not anchored. */
export async function findAnchor(
  chain: PublicClient,
  address: Hex,
  root: Hex,
  hints: AnchorHints,
): Promise<number | undefined> {
  const noted = await chain.readContract({ address, abi: ABI, functionName: 'blockOf', args: [root] });
  if (noted === 0n) return undefined;
  const blockOf = async (transaction: Hex): Promise<number | undefined> => {
    const receipt = await readReceipt(chain, transaction).catch(ifRefused);
    const events = parseEventLogs({ abi: ABI, eventName: 'Anchored', args: { root }, logs: receipt?.logs ?? [] });
    return events.some((event) => event.address.toLowerCase() === address.toLowerCase())
      ? Number(receipt!.blockNumber)
      : undefined;
  };
  const search = async (fromBlock: bigint, toBlock = fromBlock): Promise<number | undefined> => {
    const [event] =
      (await chain
        .getContractEvents({ address, abi: ABI, eventName: 'Anchored', args: { root }, fromBlock, toBlock })
        .catch(ifRefused)) ?? [];
    // Nodes keep events for longer than their index of transactions.
    return event && ((await blockOf(event.transactionHash)) ?? Number(event.blockNumber));
  };
  const hinted =
    (hints.transaction && (await blockOf(hints.transaction))) ??
    (hints.block === undefined ? undefined : await search(BigInt(hints.block)));
  if (hinted !== undefined) return hinted;

  const head = await chain.getBlock();
  if (parentNumberOf(head) === undefined)
    return (await search(noted)) ?? (await search(0n, head.number)) ?? Number(noted);
  // Providers refuse a search of the whole chain, so it is narrowed to the blocks of that one parent block.
  const first = await firstBlockFrom(chain, noted, head.number);
  const last = (await firstBlockFrom(chain, noted + 1n, head.number)) - 1n;
  const found = await search(first, last);
  if (found === undefined) throw new Error('the contract has the root, but this node does not show the transaction');
  return found;
}

function parentNumberOf(block: object): bigint | undefined {
  const { l1BlockNumber } = block as { l1BlockNumber?: Hex };
  return l1BlockNumber ? BigInt(l1BlockNumber) : undefined;
}

/** Returns the first block whose parent chain's number is at least this one, or the block after the head. */
async function firstBlockFrom(chain: PublicClient, parentNumber: bigint, head: bigint): Promise<bigint> {
  let [low, high] = [0n, head + 1n];
  while (low < high) {
    const blockNumber = (low + high) / 2n;
    if ((parentNumberOf(await chain.getBlock({ blockNumber })) ?? 0n) < parentNumber) low = blockNumber + 1n;
    else high = blockNumber;
  }
  return low;
}

/** Blocks this deep count as final on a chain that does not say which are. */
const ASSUMED_FINAL_DEPTH = 1000;

/** Returns the number of the last block that can no longer be replaced. */
export async function readFinalBlock(chain: PublicClient): Promise<number> {
  const block = await chain.getBlock({ blockTag: 'finalized' }).catch(ifRefused);
  return block ? Number(block.number) : Number(await chain.getBlockNumber()) - ASSUMED_FINAL_DEPTH;
}

/** Turns a node's refusal, as of a range that is too wide, into no result. */
function ifRefused(error: unknown): undefined {
  if (isUnanswered(error)) throw error;
  return undefined;
}
