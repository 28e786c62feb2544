import { createPublicKey, hash, type KeyObject, sign, verify } from 'node:crypto';
import type { Extract, Vote } from '../protocol/duties.ts';

// What is hashed and signed. Proofs depend on these formats for ever.

/** What replicas agree on. */
export interface Agreed extends Extract {
  url: string;
  publisher: string;
  contentsTextOnlyHash: string;
  featuredImageHash: string | null;
}

/** What is published. */
export interface Article extends Agreed {
  id: number;
  extractedDate: string;
}

export type Signature = NonNullable<Vote['signed']>;
export type SignedVote = Signature & { account: string };

export interface Verdict {
  replicas: number;
  votes: SignedVote[];
}

export const sha256 = (data: string | Uint8Array): string => hash('sha256', data);

export function quorumOf(replicas: number): number {
  return Math.floor(replicas / 2) + 1;
}

export function agreedOf(url: string, publisher: string, extract: Extract, image: Uint8Array | undefined): Agreed {
  const { title, contents, contentsTextOnly, featuredImageUrl, publishDate, author, method, fields } = extract;
  const [contentsTextOnlyHash, featuredImageHash] = [sha256(contentsTextOnly), image ? sha256(image) : null];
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

export function hashOfArticle(article: Agreed): string {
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
  return sha256(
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

/** What the ledger anchors: the article, what the coordinator adds to it, and the votes. */
export function leafOf(article: Article, { replicas, votes }: Verdict): `0x${string}` {
  const signatures = votes.map(({ account, publicKey, signedAt, signature }) => [
    account,
    publicKey,
    signedAt,
    signature,
  ]);
  return `0x${sha256(JSON.stringify(['dcrawl leaf 1', hashOfArticle(article), article.id, article.extractedDate, replicas, signatures]))}`;
}

const messageOf = (articleHash: string, signedAt: number): Buffer =>
  Buffer.from(`dcrawl vote 1 ${articleHash} ${signedAt}`);

export function publicKeyOf(key: KeyObject): string {
  return createPublicKey(key).export({ format: 'jwk' }).x!;
}

export function signVote(articleHash: string, key: KeyObject, signedAt: number): Signature {
  return {
    publicKey: publicKeyOf(key),
    signedAt,
    signature: sign(null, messageOf(articleHash, signedAt), key).toString('base64url'),
  };
}

export function isSigned(articleHash: string, { publicKey, signature, signedAt }: Signature): boolean {
  try {
    const key = createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x: publicKey } });
    return verify(null, messageOf(articleHash, signedAt), key, Buffer.from(signature, 'base64url'));
  } catch {
    return false;
  }
}
