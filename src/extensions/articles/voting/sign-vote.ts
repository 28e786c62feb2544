import { createPrivateKey, generateKeyPairSync, type KeyObject } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import type { PageFiles } from '../../../client/page-step.ts';
import type { Vote } from '../../../protocol/messages/articles.ts';
import type { Task } from '../../../protocol/messages/jobs.ts';
import { writeFileAtomic } from '../../../runtime/atomic-file.ts';
import { describeError } from '../../../runtime/errors.ts';
import { hashOfArticle, signVote, toAgreedArticle } from '../article.ts';

const keysByFile = new Map<string, KeyObject>();

/** Adds the article's featured image to a vote, and signs both with the client's key. */
export async function signVoteWithImage(
  vote: Vote,
  { url, duty }: Task,
  files: PageFiles,
  keyFile: string,
): Promise<Vote> {
  const { article } = vote;
  if (!article) return vote;
  const href = article.featuredImageUrl;
  // The image never comes from a cache. Replicas with different caches would disagree, or agree on an image that is
  // gone.
  const image = href ? await files.download(href, duty!.imageSize) : undefined;
  const articleHash = hashOfArticle(toAgreedArticle(url, duty!.site!.name, article, image));
  if (!keysByFile.has(keyFile)) keysByFile.set(keyFile, ensureSigningKey(keyFile));
  return {
    ...vote,
    image: image?.toString('base64'),
    signed: signVote(articleHash, keysByFile.get(keyFile)!, Date.now()),
  };
}

/** Reads the client's private key, and first creates it if there is none. */
export function ensureSigningKey(file: string): KeyObject {
  if (!existsSync(file)) {
    const pem = generateKeyPairSync('ed25519').privateKey.export({ format: 'pem', type: 'pkcs8' });
    writeFileAtomic(file, pem, { keepExisting: true });
  }
  try {
    return createPrivateKey(readFileSync(file));
  } catch (error) {
    throw new Error(`cannot read the key in ${file} (${describeError(error)}); delete it to get a new one`, {
      cause: error,
    });
  }
}
