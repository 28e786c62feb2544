import { StandardMerkleTree } from '@openzeppelin/merkle-tree';
import type { Hex } from 'viem';
import type { Database, Tables } from '../../../frontier/db/database.ts';
import type { RecordType } from '../../../frontier/db/tables/records.ts';
import { leavesBetween } from '../repository.ts';
import type { ContractAddress } from './chain.ts';

/** A run of articles by their ids, and one Merkle root over them. */
export interface LedgerBatch {
  number: number;
  first: number;
  last: number;
  root: Hex;
  /** The signed transaction. It is saved before it is sent, so that after a crash the same one is sent again. */
  sent?: ContractAddress & { transaction: Hex; nonce: number; gasPrice: string; at: number };
  anchor?: ContractAddress & { block: number };
  /** A reorganization has taken it off the chain, and it is not back yet. */
  isDropped?: boolean;
}

/** Named by their numbers, from 1. */
const LEDGER_BATCHES: RecordType<LedgerBatch> = { kind: 'batch' };

export const LEAF_TYPES = ['bytes32'];

export function buildMerkleTree(leaves: readonly { leaf: string }[]): StandardMerkleTree<string[]> {
  return StandardMerkleTree.of(
    leaves.map(({ leaf }) => [leaf]),
    LEAF_TYPES,
  );
}

/**
 * Returns the batch to anchor next, and creates it if enough articles wait. Batches go one at a time, so an outage
 * leads to few, large ones.
 */
export async function nextBatch(database: Database, size: number, ageMs: number): Promise<LedgerBatch | undefined> {
  const { number, first, open, leaves, now } = await database.read(async (tables) => {
    const { anchoredBatches = 0, anchoredArticles = 0 } = await tables.counters.read();
    const sealed = await tables.records.get(LEDGER_BATCHES, String(anchoredBatches + 1));
    return {
      number: anchoredBatches + 1,
      first: anchoredArticles + 1,
      open: sealed,
      leaves: sealed ? [] : await leavesBetween(tables, anchoredArticles + 1, anchoredArticles + size),
      now: tables.now,
    };
  });
  if (open || leaves.length === 0 || (leaves.length < size && now - leaves[0]!.extractedAt < ageMs)) return open;
  const batch = { number, first, last: first + leaves.length - 1, root: buildMerkleTree(leaves).root as Hex };
  return updateBatch(database, number, (known) => known ?? batch);
}

/**
 * Changes a batch's record in one transaction. `change` gets the stored value, as another coordinator may be working on
 * the same batch.
 */
export function updateBatch(
  database: Database,
  number: number,
  change: (known: LedgerBatch | undefined) => LedgerBatch,
): Promise<LedgerBatch> {
  return database.transaction(async (tables) => {
    const known = await tables.records.get(LEDGER_BATCHES, String(number));
    const batch = change(known);
    await tables.records.set(LEDGER_BATCHES, String(number), batch);
    if (batch.anchor && !known?.anchor)
      await tables.counters.add({ anchoredBatches: 1, anchoredArticles: batch.last - batch.first + 1 });
    return batch;
  });
}

/** Returns the first of the anchored batches that are not known to be final. */
export function readUnfinalBatches(database: Database, limit: number): Promise<LedgerBatch[]> {
  return database.read(async (tables) => {
    const { anchoredBatches = 0, finalBatches = 0 } = await tables.counters.read();
    const names = Array.from({ length: Math.min(limit, anchoredBatches - finalBatches) }, (_, i) =>
      String(finalBatches + i + 1),
    );
    return (await tables.records.some(LEDGER_BATCHES, names)).sort((a, b) => a.number - b.number);
  });
}

/** Counts a batch as final, if all before it are. */
export function markFinal(database: Database, number: number): Promise<void> {
  return database.transaction(async (tables) => {
    if (((await tables.counters.read()).finalBatches ?? 0) === number - 1)
      await tables.counters.add({ finalBatches: 1 });
  });
}

export async function findAnchoredBatch(tables: Tables, articleId: number): Promise<LedgerBatch | undefined> {
  let low = 1;
  let high = (await tables.counters.read()).anchoredBatches ?? 0;
  while (low <= high) {
    const batch = (await tables.records.get(LEDGER_BATCHES, String((low + high) >> 1)))!;
    if (articleId < batch.first) high = batch.number - 1;
    else if (articleId > batch.last) low = batch.number + 1;
    else return batch;
  }
  return undefined;
}
