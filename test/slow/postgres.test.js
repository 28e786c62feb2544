import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { crawl, dcrawl, exported, service, set, statusOf, until } from '../support/dcrawl.js';
import { tempDir } from '../support/files.js';
import { clientOf, doneIn, startFleet, verified } from '../support/fleet.js';
import { sql, startPostgres } from '../support/postgres.js';
import { fan, links, startSite } from '../support/site.js';

let postgres;
beforeAll(async () => (postgres = await startPostgres()).stop);

test('two coordinators and four clients finish although one coordinator is killed and PostgreSQL restarts', async () => {
  const sites = await Promise.all([1, 2, 3, 4].map((n) => startSite(fan(40), { host: `127.0.0.${n}` })));
  const flags = ['--database', await postgres.newDatabase(), '--delay', 0.15, ...set('crawl.archive_age=1')];
  const fleet = await startFleet(
    sites.map(({ url }) => url),
    flags,
  );
  const second = await service(['serve', '--dir', fleet.dir]);
  await until(
    async () => (await (await fetch(fleet.serve.url, getJob(fleet.dir))).json()).result.coordinators.length === 2,
  );
  // They are told only of the one that will be killed.
  const clients = sites.map(() => clientOf(fleet).foreground());
  const requests = () => sites.flatMap(({ paths }) => paths()).length;
  await until(async () => (await statusOf(fleet.dir)).clients === 5 && requests() > 30);
  await fleet.serve.stop('SIGKILL');
  await until(() => clients.every(({ stderr }) => stderr.includes(`using ${second.url}`)));
  await postgres.crash();
  await until(() => second.stderr.includes('cannot write to the database'));
  await postgres.start();
  await doneIn(fleet.dir, 164);
  expect(requests()).toBe(164);
  expect(await verified(fleet.dir)).toContain('ok: 164 pages');
  expect(Math.min(...sites.flatMap(({ gaps }) => gaps()))).toBeGreaterThanOrEqual(150);
});

function getJob(dir) {
  const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'getJob', params: { client: 'onlooker', maxHosts: 0 } });
  return {
    method: 'POST',
    body,
    headers: { authorization: `Bearer ${readFileSync(join(dir, 'token'), 'utf8').trim()}` },
  };
}

test('a coordinator follows the settings that a later one was started with', async () => {
  const fleet = await startFleet(['http://a.test/'], ['--database', await postgres.newDatabase()]);
  await service(['serve', '--dir', fleet.dir, '--user-agent', 'changed']);
  expect((await (await fetch(fleet.serve.url, getJob(fleet.dir))).json()).result.settings.userAgent).toBe('changed');
  expect(await dcrawl(['crawl', '--dir', fleet.dir])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('another dcrawl is using it'),
  });
});

test('migrate moves a stopped crawl whole, and it goes on where it was', async () => {
  const site = await startSite({ ...fan(8), '/1': `<title>Café</title>${links('/gone', 'http://other.test/')}` });
  const { dir } = await crawl(site.url, ['--max-pages', 4, '--format', 'warc']);
  await dcrawl(['accounts', 'add', 'lab', '--dir', dir]);
  const everything = () =>
    Promise.all([exported(dir), statusOf(dir), verified(dir), dcrawl(['accounts', 'list', '--json', '--dir', dir])]);
  const before = await everything();
  const url = await postgres.newDatabase();
  expect((await dcrawl(['migrate', '--to', url, '--dir', dir])).code).toBe(0);
  expect(await everything()).toEqual(before);
  expect((await dcrawl(['crawl', '--dir', dir, '--max-pages', 100])).code).toBe(0);
  expect(site.paths().sort()).toEqual([...Object.keys(site.routes), '/gone'].sort());
  expect(await sql(url, "SELECT count(*)::int FROM dcrawl.urls WHERE state = 'done'")).toEqual([{ count: 9 }]);

  const other = await crawl(`${site.url}/2`);
  expect(await dcrawl(['migrate', '--to', url, '--dir', other.dir])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('already holds a crawl'),
  });
  expect((await statusOf(other.dir)).done).toBe(1);
});

test('a database of a newer format is refused, and a password is never shown', async () => {
  const url = (await postgres.newDatabase()).replace('@', ':hunter2@');
  await dcrawl(['accounts', 'add', 'lab', '--database', url, '--dir', tempDir()]);
  await sql(url, 'UPDATE dcrawl.format SET version = 99');
  const { code, stderr } = await dcrawl(['serve', 'http://a.test/', '--database', url, '--dir', tempDir()]);
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining('format 99') });
  expect(stderr).not.toContain('hunter2');
  expect(await sql(url, 'SELECT version, (SELECT count(*)::int FROM dcrawl.urls) FROM dcrawl.format')).toEqual([
    { version: 99, count: 0 },
  ]);
});

test('a serve that cannot start leaves the settings as they are', async () => {
  const fleet = await startFleet(
    ['http://a.test/'],
    ['--database', await postgres.newDatabase(), '--user-agent', 'first'],
  );
  expect(
    (await dcrawl(['serve', '--dir', fleet.dir, '--user-agent', 'second', '--listen', fleet.serve.address])).code,
  ).toBe(1);
  expect((await (await fetch(fleet.serve.url, getJob(fleet.dir))).json()).result.settings.userAgent).toBe('first');
});

test('a folder never has two databases', async () => {
  const dir = tempDir();
  expect((await dcrawl(['accounts', 'revoke', 'lab', '--dir', dir])).stderr).toContain('there is no crawl');
  await dcrawl(['accounts', 'add', 'lab', '--dir', dir]);
  const { code, stderr } = await dcrawl([
    'serve',
    'http://a.test/',
    '--dir',
    dir,
    '--database',
    await postgres.newDatabase(),
  ]);
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringContaining('dcrawl migrate') });
});
