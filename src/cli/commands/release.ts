import { createPrivateKey, generateKeyPairSync, type KeyObject } from 'node:crypto';
import { existsSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import gt from 'semver/functions/gt.js';
import { createFolder, dataDirAt } from '../../config/data-dir.ts';
import { version as versionType } from '../../config/fleet-value-types.ts';
import { readUserFile } from '../../config/lists/user-text.ts';
import { valueType } from '../../config/value-types.ts';
import { PLATFORM, publishRelease, releaseIn, releasePublicKey } from '../../extensions/fleet/update/releases.ts';
import { describeError, errorCode, UsageError } from '../../runtime/errors.ts';
import { runProgram } from '../../runtime/run-program.ts';
import { print } from '../../runtime/stdout.ts';
import { EXIT } from '../exit.ts';
import { type Invocation, parseOption } from '../invocation.ts';

const platformType = valueType('a system and a processor as Node names them, such as linux-arm64', (value) =>
  /^[a-z\d]+-[a-z\d]+$/.test(value) ? value : undefined,
);

export async function run(invocation: Invocation): Promise<number> {
  await (invocation.command === 'keygen' ? keygen(invocation.args[0]!) : publishBinary(invocation));
  return EXIT.ok;
}

async function keygen(file: string): Promise<void> {
  const { privateKey } = generateKeyPairSync('ed25519');
  try {
    writeFileSync(file, privateKey.export({ format: 'pem', type: 'pkcs8' }), { mode: 0o600, flag: 'wx', flush: true });
  } catch (error) {
    throw new UsageError(
      `cannot write ${file} (${errorCode(error) === 'EEXIST' ? 'it exists, and a key is never replaced' : describeError(error)})`,
    );
  }
  await print(`${releasePublicKey(privateKey)}\n`);
  process.stderr.write(
    `That is the public key, for each client's --update-key. Whoever has ${file} can run any program on those clients.\n`,
  );
}

async function publishBinary(invocation: Invocation): Promise<void> {
  const binary = resolve(invocation.args[0]!);
  const { releases } = dataDirAt(invocation.dir);
  if (!existsSync(binary)) throw new UsageError(`cannot read ${binary} (no such file)`);
  const key = await keyIn(invocation.options.key as string);
  const platform = parseOption(invocation, 'platform', platformType) ?? PLATFORM;
  const version =
    parseOption(invocation, 'asVersion', versionType) ??
    versionType.parse((await runProgram([binary, '--version']).catch(() => '')).trim());
  if (!version)
    throw new UsageError(
      `${binary} does not say its version here. If it is for other machines, give --platform and --as-version.`,
    );
  const before = releaseIn(releases, platform);
  if (before && gt(before.version, version))
    throw new UsageError(
      `version ${before.version} is published, and clients take no older one. Build the old code with a higher version.`,
    );
  createFolder(releases);
  await publishRelease(releases, binary, { version, platform }, key);
  process.stderr.write(
    `Published version ${version} for ${platform} in ${releases}, for clients with the key ${releasePublicKey(key)}\n`,
  );
}

async function keyIn(file: string): Promise<KeyObject> {
  const { text } = await readUserFile(file);
  try {
    const key = createPrivateKey(text);
    if (key.asymmetricKeyType === 'ed25519') return key;
  } catch {
    // The message below covers this too.
  }
  throw new UsageError(`${file} holds no Ed25519 private key; \`dcrawl release keygen\` makes one`);
}
