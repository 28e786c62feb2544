import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HashSet } from '../../../src/client/patterns/hash-set.ts';
import { SEEDED } from '../../support/files.js';

const hash = fc.oneof(fc.nat(40), fc.nat(2 ** 31 - 2));

test('a hash set answers as a Set does, while it grows', () => {
  fc.assert(
    fc.property(fc.array(hash, { maxLength: 500, size: 'max' }), fc.array(hash), (added, others) => {
      const [set, model] = [new HashSet(), new Set(added)];
      for (const each of added) set.add(each);
      const asked = [...added, ...others];
      expect(set.size).toBe(model.size);
      expect(asked.map((each) => set.has(each))).toEqual(asked.map((each) => model.has(each)));
    }),
    SEEDED,
  );
});
