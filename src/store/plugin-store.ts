import type { Store as StorePart } from '../plugins/api.ts';
import type { Named } from '../plugins/loader.ts';
import { errorCode } from '../runtime/errors.ts';
import { type ArchiveStore, MissingArchive } from './store.ts';

/** Adapts a plug-in's `Store` to `ArchiveStore`. */
export function openPluginStore({ name: where, part }: Named<StorePart>): ArchiveStore {
  return {
    where,
    put: async (name, file) => part.put(name, file),
    check: async () => part.check?.(),
    async withLocalCopy(name, use) {
      try {
        return await part.borrow(name, use);
      } catch (error) {
        throw errorCode(error) === 'ENOENT' ? new MissingArchive() : error;
      }
    },
    async *list() {
      if (part.list) yield* part.list();
    },
    close() {},
  };
}
