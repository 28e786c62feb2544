import { createHash, createPublicKey, type KeyObject, sign, verify } from 'node:crypto';
import { createReadStream, existsSync, readFileSync } from 'node:fs';
import { copyFile, readdir, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { version as versionType } from '../../../config/fleet-value-types.ts';
import { HttpError, type Route } from '../../../protocol/rpc/routes.ts';
import { writeFileAtomic } from '../../../runtime/atomic-file.ts';

/** The description of a binary, all of which is signed. */
export interface Release {
  version: string;
  platform: string;
  bytes: number;
  sha256: string;
  signature: string;
}

export const PLATFORM = `${process.platform}-${process.arch}`;

const signedMessage = ({ version, platform, bytes, sha256 }: Omit<Release, 'signature'>): Buffer =>
  Buffer.from(JSON.stringify(['dcrawl release 1', version, platform, bytes, sha256]));

export function releasePublicKey(key: KeyObject): string {
  return Buffer.from(createPublicKey(key).export({ format: 'jwk' }).x!, 'base64url').toString('hex');
}

/** Throws unless `value` is a release that this key has signed. */
export function checkedRelease(value: unknown, publicKey: string): Release {
  const release = (value ?? {}) as Release;
  const key = createPublicKey({
    format: 'jwk',
    key: { kty: 'OKP', crv: 'Ed25519', x: Buffer.from(publicKey, 'hex').toString('base64url') },
  });
  const isSigned =
    typeof release.signature === 'string' &&
    verify(null, signedMessage(release), key, Buffer.from(release.signature, 'base64url'));
  if (!isSigned || !versionType.parse(release.version))
    throw new Error('its signature does not match client.update_key');
  return release;
}

export async function sha256OfFile(file: string): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(file)) hash.update(chunk as Buffer);
  return hash.digest('hex');
}

export function releaseIn(folder: string, platform: string): Release | undefined {
  const file = join(folder, `${platform}.json`);
  return existsSync(file) ? (JSON.parse(readFileSync(file, 'utf8')) as Release) : undefined;
}

/**
 * Signs a binary and puts it in the folder. Its description is written last and atomically. The platform's earlier
 * binaries are deleted.
 */
export async function publishRelease(
  folder: string,
  binary: string,
  { version, platform }: Pick<Release, 'version' | 'platform'>,
  key: KeyObject,
): Promise<void> {
  const draft = join(folder, `draft.${process.pid}`);
  await copyFile(binary, draft);
  const facts = { version, platform, bytes: (await stat(draft)).size, sha256: await sha256OfFile(draft) };
  const name = `${platform}.${facts.sha256}`;
  await rename(draft, join(folder, name));
  const signature = sign(null, signedMessage(facts), key).toString('base64url');
  writeFileAtomic(join(folder, `${platform}.json`), JSON.stringify({ ...facts, signature }), { mode: 0o644 });
  for (const old of await readdir(folder))
    if (old.startsWith(`${platform}.`) && old !== name && !old.endsWith('.json')) await rm(join(folder, old));
}

/** Returns the routes that serve releases. The coordinator holds no key, and a client trusts only the signature. */
export function releaseRoutes(folder: string): Route[] {
  return [
    {
      path: /^\/releases\/(\w+-\w+\.(?:json|[\da-f]{64}))$/,
      role: () => 'client',
      async answer(_query, [name]) {
        const file = join(folder, name!);
        if (!existsSync(file)) throw new HttpError(404, 'there is no such release');
        return {
          type: name!.endsWith('.json') ? 'application/json' : 'application/octet-stream',
          body: createReadStream(file),
        };
      },
    },
  ];
}
