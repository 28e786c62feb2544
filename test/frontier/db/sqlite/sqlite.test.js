import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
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
