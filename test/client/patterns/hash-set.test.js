import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HashSet } from '../../../src/client/patterns/hash-set.ts';
import { SEEDED } from '../../support/files.js';

test('it holds the same hashes as a Set', () => {
  const hashes = fc.array(fc.oneof(fc.nat(100), fc.nat(2 ** 32 - 1)), { size: 'large' });
  fc.assert(
    fc.property(hashes, hashes, (added, others) => {
      const [ours, model] = [new HashSet(), new Set(added)];
      for (const hash of added) ours.add(hash);
      const answersOf = (set) => [set.size, [...added, ...others].map((hash) => set.has(hash))];
      expect(answersOf(ours)).toEqual(answersOf(model));
    }),
    SEEDED,
  );
});
