// What is hashed and signed. Proofs depend on these formats for ever.
import { createPublicKey, hash, type KeyObject, sign, verify } from 'node:crypto';
import type { ExtractedArticle, Vote } from '../../protocol/messages/articles.ts';

/** The fields of an article that replicas must agree on. */
export interface AgreedArticle extends ExtractedArticle {
  url: string;
  publisher: string;
  contentsTextOnlyHash: string;
  featuredImageHash: string | null;
}

/** An article as it is published. */
export interface Article extends AgreedArticle {
  id: number;
  extractedDate: string;
}

export type Signature = NonNullable<Vote['signed']>;
export type SignedVote = Signature & { account: string };

/** The signed votes that stand behind an article. */
export interface Attestation {
  replicas: number;
  votes: SignedVote[];
}

export const sha256Hex = (data: string | Uint8Array): string => hash('sha256', data);

/** Returns the size of a strict majority. */
export function quorumFor(replicas: number): number {
  return Math.floor(replicas / 2) + 1;
}

export function toAgreedArticle(
  url: string,
  publisher: string,
  extract: ExtractedArticle,
  image: Uint8Array | undefined,
): AgreedArticle {
  const { title, contents, contentsTextOnly, featuredImageUrl, publishDate, author, method, fields } = extract;
  const contentsTextOnlyHash = sha256Hex(contentsTextOnly);
  const featuredImageHash = image ? sha256Hex(image) : null;
  return {
    url,
    publisher,
    title,
    contents,
    contentsTextOnly,
    contentsTextOnlyHash,
    featuredImageUrl,
    featuredImageHash,
    publishDate,
    author,
    method,
    fields,
  };
}

/** Returns the hash that scrapers sign and vote on. */
export function hashOfArticle(article: AgreedArticle): string {
  const {
    url,
    publisher,
    title,
    contents,
    contentsTextOnly,
    contentsTextOnlyHash,
    featuredImageUrl,
    featuredImageHash,
    publishDate,
    author,
    method,
  } = article;
  const fields = Object.entries(article.fields).sort(([a], [b]) => (a < b ? -1 : 1));
  return sha256Hex(
    JSON.stringify([
      'dcrawl article 1',
      url,
      publisher,
      title,
      contents,
      contentsTextOnly,
      contentsTextOnlyHash,
      featuredImageUrl,
      featuredImageHash,
      publishDate,
      author,
      method,
      fields,
    ]),
  );
}

/** Returns the hash that the ledger anchors. It covers the article, what the coordinator adds to it, and the votes. */
export function merkleLeaf(article: Article, { replicas, votes }: Attestation): `0x${string}` {
  const signatures = votes.map(({ account, publicKey, signedAt, signature }) => [
    account,
    publicKey,
    signedAt,
    signature,
  ]);
  return `0x${sha256Hex(JSON.stringify(['dcrawl leaf 1', hashOfArticle(article), article.id, article.extractedDate, replicas, signatures]))}`;
}

const signedMessage = (articleHash: string, signedAt: number): Buffer =>
  Buffer.from(`dcrawl vote 1 ${articleHash} ${signedAt}`);

export function votePublicKey(key: KeyObject): string {
  return createPublicKey(key).export({ format: 'jwk' }).x!;
}

export function signVote(articleHash: string, key: KeyObject, signedAt: number): Signature {
  return {
    publicKey: votePublicKey(key),
    signedAt,
    signature: sign(null, signedMessage(articleHash, signedAt), key).toString('base64url'),
  };
}

export function isSigned(articleHash: string, { publicKey, signature, signedAt }: Signature): boolean {
  try {
    const key = createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x: publicKey } });
    return verify(null, signedMessage(articleHash, signedAt), key, Buffer.from(signature, 'base64url'));
  } catch {
    return false;
  }
}
