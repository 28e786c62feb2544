import { hash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { DeleteObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import pLimit from 'p-limit';
import { afterEach, beforeAll, describe, expect, test } from 'vitest';
import { crawl, dcrawl, exported, service, set, start, statusOf, until } from '../support/dcrawl.js';
import { filesUnder, tempDir, written } from '../support/files.js';
import { rpc, tokenOf } from '../support/fleet.js';
import { HAS_S3, NO_KEYS, refuse, startS3 } from '../support/s3.js';
import { fan, startSite } from '../support/site.js';

describe.runIf(HAS_S3)('with an S3 store', () => {
  let s3;
  beforeAll(async () => (s3 = await startS3()).stop);
  afterEach(() => (s3.trouble = undefined));
  const run = (...args) => dcrawl(args, { env: s3.env });

  test.for(['warc', 'tar.bz2'])('a %s crawl is stored, read in every way, and indexed anew', async (format) => {
    const site = await startSite(fan(5));
    const store = `s3://crawls/my crawl/${format}`;
    const { dir, code, stderr, pages } = await crawl(site.url, ['--store', store, '--format', format], { env: s3.env });
    expect([code, existsSync(join(dir, 'Pages'))], stderr).toEqual([0, false]);
    expect((await run('cat', `${site.url}/3`, '--dir', dir)).stdout).toBe('<title>Page 3</title>');
    expect(/^bytes=\d+-\d+$/.test(s3.log.at(-1).headers.range)).toBe(format === 'warc');
    expect((await run('verify', '--dir', dir)).stdout).toMatch(/^ok: 6 pages/);
    expect((await run('export', 'text', '--dir', dir)).stdout).toContain('"title":"Page 5"');
    const [folder, anew] = [tempDir(), tempDir()];
    await run('extract', folder, '--dir', dir);
    expect(filesUnder(folder)).toHaveLength(6);
    expect(await run('reindex', '--dir', anew, '--store', store)).toMatchObject({ code: 0 });
    expect((await run('verify', '--dir', anew)).stdout).toMatch(/^ok: 6 pages/);

    await s3.client.send(
      new DeleteObjectCommand({ Bucket: 'crawls', Key: `my crawl/${format}/${pages['/'].archive}` }),
    );
    expect(await run('verify', '--dir', dir)).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('the archive is missing'),
    });
  });

  test('a listing goes on past its first page, and keys and endpoint may come from a profile', async () => {
    const { dir } = await crawl((await startSite(fan(1))).url, ['--store', 's3://crawls/many'], { env: s3.env });
    const put = (i) =>
      s3.client.send(new PutObjectCommand({ Bucket: 'crawls', Key: `many/a/${i}.tar.bz2`, Body: 'x' }));
    await pLimit(8).map(Array(1010).keys(), put);
    const endpoint = s3.env.AWS_ENDPOINT_URL.replace('127.0.0.1', 'localhost');
    const { config } = written({
      config: `[profile lab]\naws_access_key_id = test\naws_secret_access_key = test-secret\nendpoint_url = ${endpoint}\n`,
    });
    const { stdout } = await dcrawl(['verify', '--dir', dir], {
      env: { ...NO_KEYS, AWS_CONFIG_FILE: config, AWS_PROFILE: 'lab' },
    });
    expect(stdout.match(/not in the index/g)).toHaveLength(1010);
  });

  test.for([
    ['s3://absent/x', {}, 'HTTP 404 NoSuchBucket'],
    ['s3://crawls/x', { AWS_SECRET_ACCESS_KEY: 'wrong' }, 'HTTP 403'],
    ['s3://crawls/x', NO_KEYS, 'no AWS keys'],
  ])('a crawl into %s with %j ends before its first request', async ([store, env, message]) => {
    const site = await startSite(fan(1));
    const { code, stderr } = await dcrawl(['crawl', site.url, '--dir', tempDir(), '--store', store], {
      env: { ...s3.env, ...env },
    });
    expect([code, site.log, stderr]).toEqual([1, [], expect.stringContaining(message)]);
  });

  async function startFleet(site, prefix) {
    const dir = tempDir();
    const serve = await service(
      [
        'serve',
        site.url,
        '--dir',
        dir,
        '--store',
        `s3://crawls/${prefix}`,
        '--delay',
        0,
        ...set('crawl.archive_age=1'),
      ],
      { env: s3.env },
    );
    return { dir, serve, token: (await dcrawl(['accounts', 'add', 'lab', '--dir', dir])).stdout.trim() };
  }

  test('a client without keys gets through throttling, errors, an expired URL, a false yes and a lost answer', async () => {
    const site = await startSite(fan(5));
    const { dir, serve, token } = await startFleet(site, 'fleet');
    const troubles = [
      (response) => refuse(response, 503, 'SlowDown'),
      (response) => refuse(response, 500, 'InternalError'),
      (response) => refuse(response, 403, 'AccessDenied'),
      (response) => response.end(),
      (response, pass) => (pass(() => response.destroy()), true),
    ];
    s3.trouble = ({ method }, response, pass) => method === 'PUT' && troubles.shift()?.(response, pass);
    const client = start(['client', 'foreground', '--dir', tempDir(), '--server', serve.url, '--exit-when-done'], {
      env: { ...NO_KEYS, DCRAWL_TOKEN: token },
    });
    await until(() => troubles.length === 1);
    expect((await statusOf(dir)).done).toBe(0);
    expect(await client.ended).toMatchObject({ code: 0, stderr: expect.stringContaining('HTTP 503 SlowDown') });
    expect([(await exported(dir, 'done')).length, site.paths().length]).toEqual([6, 6]);
    expect((await run('verify', '--dir', dir)).stdout).toMatch(/^ok: 6 pages/);
  });

  test('a presigned request creates its one object and can do nothing else, and a revoked account gets none', async () => {
    const { dir, serve, token } = await startFleet(await startSite({}), 'tickets');
    const facts = (body, name = 'a/b.tar.bz2') => ({ name, size: body.length, md5: hash('md5', body, 'base64') });
    const ask = (params, as = token) => rpc(serve.url, as, 'getUpload', params);
    const [{ result: first }, { result: second }] = [await ask(facts('first')), await ask(facts('other'))];
    const send = async ({ url, headers }, method, body) =>
      (await fetch(url, { method, headers: body && headers, body })).status;
    const { 'if-none-match': _, ...unconditional } = second.headers;
    expect(JSON.stringify(first)).not.toContain('test-secret');
    expect([
      await send(first, 'PUT', 'wrong'),
      await send({ ...first, url: first.url.replace('b.tar', 'c.tar') }, 'PUT', 'first'),
      await send(first, 'PUT', 'first'),
      await send(first, 'GET'),
      await send(first, 'DELETE'),
      await send(second, 'PUT', 'other'),
      await send({ ...second, headers: unconditional }, 'PUT', 'other'),
    ]).toEqual([400, 403, 200, 403, 403, 412, 403]);
    expect((await ask(facts('first'))).result).toEqual({ isStored: true });
    expect((await ask(facts('other'))).error.message).toContain('other bytes');
    expect((await ask(facts('x', '../a.tar.bz2'), tokenOf(dir))).error.code).toBe(-32_602);
    await dcrawl(['accounts', 'revoke', 'lab', '--dir', dir]);
    expect((await ask(facts('x', 'a/c.tar.bz2'))).error.code).toBe(-32_001);
  });
});
