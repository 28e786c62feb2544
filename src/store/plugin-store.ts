import { codeOf } from '../config/errors.ts';
import type { Store as StorePart } from '../plugins/parts.ts';
import type { Named } from '../plugins/plugins.ts';
import { MissingArchive, type Store } from './store.ts';

export function openPluginStore({ name: where, part }: Named<StorePart>): Store {
  return {
    where,
    put: async (name, file) => part.put(name, file),
    check: async () => part.check?.(),
    async borrow(name, use) {
      try {
        return await part.borrow(name, use);
      } catch (error) {
        throw codeOf(error) === 'ENOENT' ? new MissingArchive() : error;
      }
    },
    async *list() {
      if (part.list) yield* part.list();
    },
    close() {},
  };
}
