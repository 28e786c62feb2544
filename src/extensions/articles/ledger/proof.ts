import { StandardMerkleTree } from '@openzeppelin/merkle-tree';
import type { Hex } from 'viem';
import * as z from 'zod/mini';
import type { Tables } from '../../../frontier/db/database.ts';
import { ExtractedArticle } from '../../../protocol/messages/articles.ts';
import { count, sha256 as digest } from '../../../protocol/messages/primitives.ts';
import { describeIssues } from '../../../protocol/methods.ts';
import { hashOfArticle, isSigned, merkleLeaf, quorumFor, sha256Hex, type SignedVote } from '../article.ts';
import { leavesBetween, type StoredArticle } from '../repository.ts';
import { buildMerkleTree, findAnchoredBatch, LEAF_TYPES } from './batches.ts';
import { connectChain, describeChainError, readOwner } from './chain.ts';
import { findAnchor } from './find-anchor.ts';

const hex = (bytes: number): z.ZodMiniType<Hex> =>
  z.string().check(z.regex(new RegExp(`^0x[0-9a-fA-F]{${2 * bytes}}$`))) as unknown as z.ZodMiniType<Hex>;

// Unknown fields are refused, as one that is not hashed would look as proven as the others.
const Proof = z.strictObject({
  version: z.literal(1),
  article: z.strictObject({
    ...ExtractedArticle.shape,
    id: count(),
    url: z.string(),
    publisher: z.string(),
    contentsTextOnlyHash: digest(),
    featuredImageHash: z.nullable(digest()),
    extractedDate: z.string(),
  }),
  replicas: z.int().check(z.gte(1)),
  votes: z.array(
    z.strictObject({ account: z.string(), publicKey: z.string(), signedAt: count(), signature: z.string() }),
  ),
  ledger: z.strictObject({
    chainId: count(),
    contract: hex(20),
    block: count(),
    root: hex(32),
    path: z.array(hex(32)),
  }),
});

export type Proof = z.infer<typeof Proof>;

/** The proof is wrong. Any other error means that it could not be checked. */
export class InvalidProof extends Error {}

/** Builds an article's proof. Returns undefined until the article is anchored. */
export async function buildProof(
  tables: Tables,
  { article, replicas, votes }: StoredArticle,
): Promise<Proof | undefined> {
  const batch = await findAnchoredBatch(tables, article.id);
  if (!batch || batch.isDropped) return undefined;
  const path = buildMerkleTree(await leavesBetween(tables, batch.first, batch.last)).getProof(
    article.id - batch.first,
  ) as Hex[];
  return { version: 1, article, replicas, votes, ledger: { ...batch.anchor!, root: batch.root, path } };
}

/** Checks all of a proof that needs no chain: its shape, hashes, signatures and Merkle path. */
export function checkedProof(value: unknown): Proof {
  const parsed = Proof.safeParse(value);
  if (!parsed.success)
    throw new InvalidProof(`it is no proof that this dcrawl reads (${describeIssues(parsed.error)})`);
  const { article, replicas, votes, ledger } = parsed.data;
  if (sha256Hex(article.contentsTextOnly) !== article.contentsTextOnlyHash)
    throw new InvalidProof('the text does not match its hash');
  const hash = hashOfArticle(article);
  const forged = votes.find((vote) => !isSigned(hash, vote));
  if (forged) throw new InvalidProof(`the article is not the one that ${forged.account} signed`);
  const keyOf = ({ publicKey }: SignedVote): string => Buffer.from(publicKey, 'base64url').toString('hex');
  const voters = Math.min(new Set(votes.map(({ account }) => account)).size, new Set(votes.map(keyOf)).size);
  if (voters < quorumFor(replicas) || voters < votes.length)
    throw new InvalidProof(`its votes are no majority of ${replicas} different accounts and keys`);
  if (!StandardMerkleTree.verify(ledger.root, LEAF_TYPES, [merkleLeaf(article, parsed.data)], ledger.path))
    throw new InvalidProof('the article and its votes do not lead to the root');
  return parsed.data;
}

/** Asks the chain, and nobody else, who anchored the proof's root and when. */
export async function readAnchor({ ledger }: Proof, rpc: string): Promise<{ owner: Hex; block: number; time: Date }> {
  const chain = connectChain(rpc, true);
  try {
    const chainId = await chain.getChainId();
    if (chainId !== ledger.chainId)
      throw new Error(`it is chain ${chainId}, and the proof is for chain ${ledger.chainId}`);
    const owner = await readOwner(chain, ledger.contract);
    // The proof's own block is only a hint, as a reorganization may have moved the root since.
    const block = await findAnchor(chain, ledger.contract, ledger.root, { block: ledger.block });
    if (block === undefined) throw new InvalidProof('its root is not on the chain');
    return {
      owner,
      block,
      time: new Date(1000 * Number((await chain.getBlock({ blockNumber: BigInt(block) })).timestamp)),
    };
  } catch (error) {
    throw error instanceof InvalidProof
      ? error
      : new Error(`cannot check the proof on ${describeChainError(rpc, error)}`, { cause: error });
  }
}
