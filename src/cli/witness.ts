import type { Witness } from '../client/duty.ts';
import type { DataDir } from '../config/data-dir.ts';

/** A plain crawl never loads it. */
export function lazyWitness(dir: DataDir): Witness {
  let witness: Promise<Witness> | undefined;
  return async (...args) =>
    (await (witness ??= import('../articles/witness.ts').then(({ createWitness }) => createWitness(dir.clientKey))))(
      ...args,
    );
}
