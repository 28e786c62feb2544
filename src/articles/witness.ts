import { createPrivateKey, generateKeyPairSync, type KeyObject } from 'node:crypto';
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import type { Witness } from '../client/duty.ts';
import { causeOf } from '../config/errors.ts';
import { agreedOf, hashOfArticle, signVote } from './article.ts';

/** Fetches an article's image, and signs the whole with the key in `keyFile`, which it makes if there is none. */
export function createWitness(keyFile: string): Witness {
  let key: KeyObject | undefined;
  return async (vote, { url, duty }, download) => {
    const { article } = vote;
    if (!article) return vote;
    const href = article.featuredImageUrl;
    // Never from a cache: replicas whose caches differ would disagree, and all might agree on an image that is gone.
    const image = href ? await download(href, duty!.imageSize) : undefined;
    const articleHash = hashOfArticle(agreedOf(url, duty!.site!.name, article, image));
    return {
      ...vote,
      image: image?.toString('base64'),
      signed: signVote(articleHash, (key ??= keyIn(keyFile)), Date.now()),
    };
  };
}

export function keyIn(file: string): KeyObject {
  if (!existsSync(file)) {
    const draft = `${file}.${process.pid}`;
    writeFileSync(draft, generateKeyPairSync('ed25519').privateKey.export({ format: 'pem', type: 'pkcs8' }), {
      mode: 0o600,
      flush: true,
    });
    renameSync(draft, file);
  }
  try {
    return createPrivateKey(readFileSync(file));
  } catch (error) {
    throw new Error(`cannot read the key in ${file} (${causeOf(error)}); delete it to get a new one`, { cause: error });
  }
}
