// File operations that survive a power cut.
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { link, mkdir, open, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { errorCode } from '../runtime/errors.ts';
import { PARTIAL } from './store.ts';

/** Returns a unique temporary name for a file that is being written. */
export function partialName(name: string): string {
  return `${name}.${randomBytes(4).toString('hex')}${PARTIAL}`;
}

/** Creates a folder so that it survives a power cut. */
export async function makeFolder(path: string): Promise<void> {
  const first = await mkdir(path, { recursive: true });
  if (!first) return;
  for (let made = path; made.length >= first.length; made = dirname(made)) await syncFolder(dirname(made));
}

/** Syncs a finished file and links it to its final name. It never replaces another file. */
export async function commitFile(file: string, target: string): Promise<void> {
  await sync(file, 'r+');
  try {
    await link(file, target);
  } catch (error) {
    // FAT and some network file systems have no hard links.
    const lacksLinks = ['EPERM', 'ENOTSUP', 'ENOSYS'].includes(errorCode(error));
    if (!lacksLinks || existsSync(target) || !file.endsWith(PARTIAL)) throw error;
    await rename(file, target);
  }
  if (file.endsWith(PARTIAL)) await rm(file, { force: true });
  await syncFolder(dirname(target));
}

export async function syncFolder(path: string): Promise<void> {
  // Windows cannot open a folder, and journals its names anyway.
  if (process.platform !== 'win32') await sync(path, 'r');
}

async function sync(path: string, flags: string): Promise<void> {
  const handle = await open(path, flags);
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}
