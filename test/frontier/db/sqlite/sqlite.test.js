import { fstatSync, readFileSync, statSync } from 'node:fs';
import { open as openFile } from 'node:fs/promises';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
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

test("a crawl's log is flushed as commits come, without waiting for a checkpoint", async () => {
  const file = join(tempDir(), 'crawl.db');
  const database = openSqlite(file, { mode: 'crawl' });
  const handle = await openFile(import.meta.filename);
  await handle.close();
  const { datasync } = Object.getPrototypeOf(handle);
  const flushed = [];
  const spy = vi.spyOn(Object.getPrototypeOf(handle), 'datasync').mockImplementation(function () {
    flushed.push(fstatSync(this.fd).ino);
    return datasync.call(this);
  });
  onTestFinished(() => spy.mockRestore());
  const commit = () => database.transaction(({ counters }) => counters.add({ sent: 1 }, {}));
  await expect.poll(() => commit().then(() => flushed.length), { timeout: 60_000 }).toBeGreaterThan(1);
  expect(new Set(flushed)).toEqual(new Set([statSync(`${file}-wal`).ino]));
  await database.close();
});

test('the entries of many keys are found at once: the latest of each, in the order asked for', async () => {
  const database = openSqlite(':memory:', { mode: 'crawl' });
  // The first two keys are the same number as doubles.
  const [a, b, c] = [2n ** 63n - 1n, 2n ** 63n - 2n, -(2n ** 63n)];
  const entries = [a, b, a, c, a].map((key, i) => ({ key, slot: i + 1, value: `v${i + 1}` }));
  await database.transaction(({ hashes }) => hashes.set(entries));
  const found = await database.read(({ hashes }) => hashes.find([c, 7n, a, b, c], 2));
  expect(found.map((each) => each.map(({ value }) => value))).toEqual([['v4'], [], ['v5', 'v3'], ['v2'], ['v4']]);
  await database.close();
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
