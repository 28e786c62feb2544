import { existsSync } from 'node:fs';
import { copyFile, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { codeOf } from '../config/errors.ts';
import { makeFolder, partialName, publish, syncFolder } from './durable.ts';
import { MissingArchive, type Store } from './store.ts';

export function openFolderStore(root: string): Store {
  return {
    where: root,
    async put(name, file) {
      const target = join(root, name);
      await makeFolder(dirname(target));
      try {
        await publish(file, target);
      } catch (error) {
        if (codeOf(error) !== 'EEXIST') return publishCopy(file, target);
        if ((await stat(target)).size !== (await stat(file)).size) throw error;
        await syncFolder(dirname(target));
      }
    },
    async borrow(name, use) {
      const file = join(root, name);
      if (!existsSync(file)) throw new MissingArchive();
      return use(file);
    },
    close() {},
  };
}

/** For a store on another disk than the file. */
async function publishCopy(file: string, target: string): Promise<void> {
  const partial = partialName(target);
  try {
    await copyFile(file, partial);
    await publish(partial, target);
  } finally {
    await rm(partial, { force: true });
  }
}
