import { createPrivateKey, generateKeyPairSync, type KeyObject } from 'node:crypto';
import { existsSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import gt from 'semver/functions/gt.js';
import { createFolder, dataDirAt } from '../config/data-dir.ts';
import { causeOf, codeOf, UsageError } from '../config/errors.ts';
import { version as versionKind } from '../config/fleet-kinds.ts';
import { kind } from '../config/kinds.ts';
import { readUserFile } from '../config/user-text.ts';
import { runProgram } from '../fleet/providers/commands.ts';
import { PLATFORM, publicKeyOf, publish, releaseIn } from '../fleet/releases.ts';
import { EXIT } from './exit.ts';
import { type Invocation, optionOf } from './flags.ts';
import { print } from './read-crawl.ts';

const platformKind = kind('a system and a processor as Node names them, such as linux-arm64', (value) =>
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
      `cannot write ${file} (${codeOf(error) === 'EEXIST' ? 'it exists, and a key is never replaced' : causeOf(error)})`,
    );
  }
  await print(`${publicKeyOf(privateKey)}\n`);
  process.stderr.write(
    `That is the public key, for each client's --update-key. Whoever has ${file} can run any program on those clients.\n`,
  );
}

async function publishBinary(invocation: Invocation): Promise<void> {
  const binary = resolve(invocation.args[0]!);
  const { releases } = dataDirAt(invocation.dir);
  if (!existsSync(binary)) throw new UsageError(`cannot read ${binary} (no such file)`);
  const key = await keyIn(invocation.options.key as string);
  const platform = optionOf(invocation, 'platform', platformKind) ?? PLATFORM;
  const version =
    optionOf(invocation, 'asVersion', versionKind) ??
    versionKind.parse((await runProgram([binary, '--version']).catch(() => '')).trim());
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
  await publish(releases, binary, { version, platform }, key);
  process.stderr.write(
    `Published version ${version} for ${platform} in ${releases}, for clients with the key ${publicKeyOf(key)}\n`,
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
