import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { openSqlite } from '../../../../src/frontier/db/sqlite/database.ts';
import { tempDir } from '../../../support/files.js';

test('a database of a newer format is refused and left as it is', async () => {
  const file = join(tempDir(), 'crawl.db');
  await openSqlite(file, { mode: 'crawl' }).close();
  new Sqlite(file).exec('PRAGMA user_version = 999').close();
  const before = readFileSync(file);
  for (const mode of ['crawl', 'read']) expect(() => openSqlite(file, { mode })).toThrow('format 999');
  expect(readFileSync(file).equals(before)).toBe(true);
});

test('a merge that is rolled back or broken off at any step loses no URL, and keeps the order of the queues', async () => {
  const step = fc.record({
    added: fc.nat(9),
    taken: fc.nat(2),
    end: fc.constantFrom('commit', 'commit', 'commit', 'rollback', 'reopen'),
  });
  const property = fc.asyncProperty(fc.array(step, { minLength: 30, maxLength: 60 }), async (steps) => {
    const file = join(tempDir(), 'crawl.db');
    const open = () => openSqlite(file, { mode: 'crawl', tailRows: 20 });
    let [database, all, queued] = [open(), [], []];
    for (const { added, taken, end } of steps) {
      const fresh = Array.from({ length: added }, (_, i) => all.length + i + 1).map((id) => ({
        id,
        hostId: 1 + (id % 3),
        hash: BigInt((id * 7919) % 1009),
        url: `/${id}`,
        state: 'queued',
        reason: null,
        kind: 'page',
        depth: 1,
        hops: 0,
        nofollow: false,
        priority: null,
      }));
      const change = database.transaction(async ({ urls }) => {
        await urls.save(
          (await urls.byId(queued.slice(0, taken).map(({ id }) => id))).map((row) => ({
            row: { ...row, state: 'leased' },
            was: 'queued',
          })),
        );
        await urls.insert(fresh);
        if (end === 'rollback') throw new Error('undone');
      });
      if (
        await change.then(
          () => true,
          () => false,
        )
      )
        [all, queued] = [
          [...all, ...fresh],
          [...queued.slice(taken), ...fresh],
        ];
      if (end === 'reopen') database = await database.close().then(open);
      await database.read(async ({ urls }) => {
        expect((await urls.find(all)).map(({ id }) => id)).toEqual(all.map(({ id }) => id));
        expect((await urls.frontOfQueue(2, 1000)).map(({ id }) => id)).toEqual(
          queued.filter(({ hostId }) => hostId === 2).map(({ id }) => id),
        );
      });
    }
    await database.close();
  });
  await fc.assert(property, { seed: 19, numRuns: 12 });
});
