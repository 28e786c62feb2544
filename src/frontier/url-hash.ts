import { hash } from 'node:crypto';
import { dedupKey, type KeyOptions } from '../web/url/url-key.ts';

const scratch = new DataView(new ArrayBuffer(8));

/**
 * Returns the 64-bit hash by which a URL is deduplicated within its host. Two URLs collide once in 370,000 hosts of ten
 * million pages.
 */
export function hashUrl(url: URL, options: KeyOptions): bigint {
  return hash64(dedupKey(url, options));
}

/** Returns the first 64 bits of a text's SHA-256. */
export function hash64(text: string): bigint {
  const digest = hash('sha256', text, 'binary');
  for (let i = 0; i < 8; i++) scratch.setUint8(i, digest.charCodeAt(i));
  return scratch.getBigInt64(0);
}
