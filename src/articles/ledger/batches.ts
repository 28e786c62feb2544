import { StandardMerkleTree } from '@openzeppelin/merkle-tree';
import type { Hex } from 'viem';
import { readRecord, saveRecord } from '../../frontier/records.ts';
import type { Database, Tables } from '../../frontier/tables.ts';
import { leavesBetween } from '../shelf.ts';
import type { Place } from './chain.ts';

/** A run of articles by their ids, and one Merkle root over them. */
export interface LedgerBatch {
  number: number;
  first: number;
  last: number;
  root: Hex;
  /** It is saved before it is sent, so that after a crash the same is sent again. */
  sent?: Place & { transaction: Hex; nonce: number; gasPrice: string; at: number };
  anchor?: Place & { block: number };
}

declare module '../../frontier/records.ts' {
  interface Records {
    /** By its number, from 1. */
    batch: LedgerBatch;
  }
}

export const LEAF_TYPES = ['bytes32'];

export function treeOf(leaves: readonly { leaf: string }[]): StandardMerkleTree<string[]> {
  return StandardMerkleTree.of(
    leaves.map(({ leaf }) => [leaf]),
    LEAF_TYPES,
  );
}

/** The batch to anchor next. Batches go one at a time, so what gathers during an outage makes few of them. */
export async function nextBatch(database: Database, size: number, ageMs: number): Promise<LedgerBatch | undefined> {
  const [number, open, first, leaves, now] = await database.read(async (tables) => {
    const { anchoredBatches = 0, anchoredArticles = 0 } = await tables.counts();
    const sealed = await readRecord(tables, 'batch', String(anchoredBatches + 1));
    return [
      anchoredBatches + 1,
      sealed,
      anchoredArticles + 1,
      sealed ? [] : await leavesBetween(tables, anchoredArticles + 1, anchoredArticles + size),
      tables.now,
    ] as const;
  });
  if (open || leaves.length === 0 || (leaves.length < size && now - leaves[0]!.extractedAt < ageMs)) return open;
  const batch = { number, first, last: first + leaves.length - 1, root: treeOf(leaves).root as Hex };
  return updateBatch(database, number, (known) => known ?? batch);
}

/** Another coordinator may be at the same batch, so each change is made to what the database holds then. */
export function updateBatch(
  database: Database,
  number: number,
  change: (known: LedgerBatch | undefined) => LedgerBatch,
): Promise<LedgerBatch> {
  return database.transaction(async (tables) => {
    const known = await readRecord(tables, 'batch', String(number));
    if (known?.anchor) return known;
    const batch = change(known);
    await saveRecord(tables, 'batch', String(number), batch);
    if (batch.anchor)
      await tables.addCounts(
        new Map([
          ['anchoredBatches', 1],
          ['anchoredArticles', batch.last - batch.first + 1],
        ]),
      );
    return batch;
  });
}

export async function anchoredBatchOf(tables: Tables, articleId: number): Promise<LedgerBatch | undefined> {
  for (let [low, high] = [1, (await tables.counts()).anchoredBatches ?? 0]; low <= high;) {
    const batch = (await readRecord(tables, 'batch', String((low + high) >> 1)))!;
    if (articleId < batch.first) high = batch.number - 1;
    else if (articleId > batch.last) low = batch.number + 1;
    else return batch;
  }
  return undefined;
}
