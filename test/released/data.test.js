import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { ANVIL, callChain } from '../support/chain.js';
import { dcrawl, launch, until } from '../support/dcrawl.js';
import { tempDir } from '../support/files.js';
import { freePort } from '../support/free-port.js';
import { sql, startPostgres } from '../support/postgres.js';
import { CRAWLS, folderOf, listingsOf, RELEASES } from './releases.js';
import { bodyOf, ORIGIN, PAGES, startSite } from './site.js';

let postgres;
beforeAll(async () => (postgres = await startPostgres()).stop);

const rowsIn = (text) => text.split('\n').filter(Boolean).map(JSON.parse);

/** Unpacks a recorded crawl. `run` runs a command on it, which must succeed, and gives its stdout. */
async function restore(commit, name) {
  const home = tempDir();
  execFileSync('tar', ['-xzf', join(folderOf(commit), `${name}.tar.gz`), '-C', home]);
  const read = (file) => readFileSync(join(home, file), 'utf8');
  const flags = ['--dir', join(home, 'data')];
  if (name.startsWith('postgres')) {
    const database = await postgres.newDatabase();
    // Lines that start with a backslash are commands of psql.
    await sql(database, read('database.sql').replace(/^\\.*/gm, ''));
    flags.push('--database', database);
  }
  const run = async (...args) => {
    const { code, stdout, stderr } = await dcrawl([...args, ...flags]);
    expect(code, stderr).toBe(0);
    return stdout;
  };
  return { home, read, run };
}

describe.for(RELEASES)('what %s stored', (commit) => {
  test.for(CRAWLS)('$name opens, verifies and resumes', async (crawl) => {
    const { home, read, run } = await restore(commit, crawl.name);
    for (const listing of listingsOf(crawl))
      expect(rowsIn(await run('export', listing))).toMatchObject(rowsIn(read(`${listing}.jsonl`)));
    expect(await run('verify')).toMatch(/^ok: /);
    expect(await run('cat', `${ORIGIN}/moved`)).toBe(bodyOf(PAGES[0]));

    const site = await startSite();
    onTestFinished(site.close);
    const flags = ['--delay', 0, ...site.flags, ...(crawl.hasArticles ? ['--sites', join(home, 'tides.json')] : [])];
    await run('crawl', ...flags);
    expect(site.paths).toEqual(crawl.isKilled ? ['/robots.txt', ...PAGES.slice(5)] : []);
    await run('crawl', '--recrawl', ...flags);
    expect(rowsIn(await run('export', 'done')).map(({ url, changes }) => [url, changes])).toEqual(
      ['/', ...PAGES].map((path) => [ORIGIN + path, 0]),
    );
    expect(await run('verify')).toMatch(/^ok: /);
    expect(await run('cat', ORIGIN + PAGES[9])).toBe(bodyOf(PAGES[9]));
  });

  test.for(CRAWLS.filter(({ isKilled }) => !isKilled))(
    'the archives of $name are indexed anew on both databases',
    async (crawl) => {
      const { home, run } = await restore(commit, crawl.name);
      const factsOf = (text) =>
        rowsIn(text)
          .map(({ url, sha256, title }) => [url, sha256, title])
          .sort();
      const before = factsOf(await run('export', 'done'));
      for (const database of [[], ['--database', await postgres.newDatabase()]]) {
        const dir = tempDir();
        cpSync(join(home, 'data/Pages'), join(dir, 'Pages'), { recursive: true });
        const runAnew = (...args) => dcrawl([...args, '--dir', dir, ...database]);
        expect(await runAnew('reindex')).toMatchObject({ code: 0 });
        expect(factsOf((await runAnew('export', 'done')).stdout)).toEqual(before);
        expect((await runAnew('verify')).stdout).toMatch(/^ok: /);
      }
    },
  );

  test('its proof is made the same again, and verifies against its chain', async () => {
    const { home, read, run } = await restore(commit, 'sqlite-finished');
    expect(JSON.parse(await run('articles', 'prove', 1, '--out', '-'))).toEqual(JSON.parse(read('proof.json')));
    const port = await freePort();
    const url = `http://127.0.0.1:${port}`;
    launch(ANVIL, ['--host', '127.0.0.1', '--port', port, '--silent']);
    await until(() => callChain(url, 'anvil_loadState', read('chain.hex')).catch(() => false));
    expect(await run('articles', 'verify', join(home, 'proof.json'), '--rpc', url)).toMatch(/^ok: /);
  });
});
