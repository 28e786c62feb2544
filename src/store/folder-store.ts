import { existsSync } from 'node:fs';
import { copyFile, readdir, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { errorCode } from '../runtime/errors.ts';
import { commitFile, makeFolder, partialName, syncFolder } from './durable.ts';
import { type ArchiveStore, MissingArchive, PARTIAL } from './store.ts';

/** Opens a local folder as the store, as `dcrawl crawl` does. */
export function openFolderStore(root: string): ArchiveStore {
  return {
    where: root,
    async put(name, file) {
      const target = join(root, name);
      await makeFolder(dirname(target));
      try {
        await commitFile(file, target);
      } catch (error) {
        if (errorCode(error) !== 'EEXIST') return publishCopy(file, target);
        if ((await stat(target)).size !== (await stat(file)).size) throw error;
        await syncFolder(dirname(target));
      }
    },
    check: () => makeFolder(root),
    async withLocalCopy(name, use) {
      const file = join(root, name);
      if (!existsSync(file)) throw new MissingArchive();
      return use(file);
    },
    async *list() {
      for (const folder of existsSync(root) ? await readdir(root, { withFileTypes: true }) : []) {
        if (folder.isDirectory() && folder.name !== 'lost+found')
          yield (await readdir(join(root, folder.name))).map((name) => `${folder.name}/${name}`);
      }
    },
    close() {},
  };
}

/** Removes the unfinished uploads that a crash left before `time`. */
export async function removePartials(root: string, time: number): Promise<void> {
  for await (const names of openFolderStore(root).list()) {
    for (const file of names.filter((name) => name.endsWith(PARTIAL)).map((name) => join(root, name))) {
      if (((await stat(file).catch(() => undefined))?.mtimeMs ?? time) < time) await rm(file, { force: true });
    }
  }
}

/** Copies a file into the store, for a store on another disk. */
async function publishCopy(file: string, target: string): Promise<void> {
  const partial = partialName(target);
  try {
    await copyFile(file, partial);
    await commitFile(partial, target);
  } finally {
    await rm(partial, { force: true });
  }
}
