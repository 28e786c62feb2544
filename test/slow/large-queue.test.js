import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openSqlite } from '../../src/frontier/db/sqlite/database.ts';
import { tempDir } from '../support/files.js';

test('a queue of over a million keeps its order and knows its URLs, across merges and a restart', async () => {
  const file = join(tempDir(), 'crawl.db');
  const keyOf = (n) => ({
    hostId: n % 300_000 === 0 ? 1 : 2,
    hash: BigInt.asIntN(64, BigInt(n) * 0x9e3779b97f4a7c15n),
  });
  const rowOf = (n) => ({
    ...keyOf(n),
    url: String(n),
    state: 'queued',
    reason: null,
    kind: 'page',
    priority: null,
    depth: 1,
    hops: 0,
  });
  const check = (tables) =>
    Promise.all([tables.urls.frontOfQueue(1, 9), tables.urls.find([0, 700_000, 1_200_000, 2e6].map(keyOf))]);
  let database = openSqlite(file, { mode: 'crawl', tailRows: 400_000 });
  for (let from = 0; from < 1_250_000; from += 50_000) {
    await database.transaction((tables) =>
      tables.urls.insert(Array.from({ length: 50_000 }, (_, i) => rowOf(from + i))),
    );
  }
  for (let run = 0; run < 2; run++) {
    const [queue, known] = await database.read(check);
    expect(queue.map(({ url }) => url / 300_000)).toEqual([0, 1, 2, 3, 4]);
    expect(known.map((each) => each?.id)).toEqual([1, 700_001, 1_200_001, undefined]);
    const scattered = Array.from({ length: 300 }, (_, i) => (i * 611_953) % 1_500_000);
    const found = await database.read((tables) => tables.urls.find(scattered.map(keyOf)));
    expect(found.map((each) => each?.id)).toEqual(scattered.map((n) => (n < 1_250_000 ? n + 1 : undefined)));
    await database.close();
    database = openSqlite(file, { mode: 'crawl' });
  }
  await database.close();
});
