import { hash, randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { CDXIndexer, WARCParser } from 'warcio';
import { expect, test } from 'vitest';
import { crawl, dcrawl } from '../support/dcrawl.js';
import { html, links, redirect, reply, startSite } from '../support/site.js';

const LARGE = randomBytes(2_500_000);
const BODIES = { '/zipped': 'zipped', '/chunked?B=1&a=2': 'one two', '/large': LARGE, '/empty': '' };

async function crawlToWarc() {
  const site = await startSite({
    '/': links(...Object.keys(BODIES), '/old', '/gone', '/garbled'),
    '/zipped': html(gzipSync('zipped'), { 'content-encoding': 'gzip' }),
    '/chunked?B=1&a=2': (_request, response) => (response.write('one '), response.end('two')),
    '/large': reply(200, {}, LARGE),
    '/empty': reply(204),
    '/old': redirect('/zipped'),
    '/gone': reply(404, {}, 'not here'),
    '/garbled': html('not brotli at all', { 'content-encoding': 'br' }),
  });
  const result = await crawl(site.url, ['--format', 'warc', '--auth', 'me:secret']);
  const { archive } = result.pages['/'];
  return { ...result, site, archive, bytes: readFileSync(join(result.dir, 'Pages', archive)) };
}

test('an independent reader gets every record back, redirects and errors too', async () => {
  const { site, bytes, archive } = await crawlToWarc();
  const types = [];
  const responses = {};
  for await (const record of new WARCParser([bytes])) {
    types.push(record.warcType);
    expect(record.warcHeaders.protocol).toBe('WARC/1.1');
    if (record.warcType !== 'response') continue;
    const path = record.warcTargetURI.slice(site.url.length);
    const body = Buffer.from(await record.readFully(false));
    expect(record.warcPayloadDigest).toBe(`sha256:${hash('sha256', body)}`);
    responses[path] = [record.httpHeaders.statusCode, path === '/zipped' ? gunzipSync(body) : body];
  }
  expect(archive).toMatch(/^_warc\/.*\.warc\.gz$/);
  expect(types).toEqual(['warcinfo', ...site.log.flatMap(() => ['response', 'request'])]);
  expect(responses).toMatchObject({ '/old': [302, Buffer.of()], '/gone': [404, Buffer.from('not here')] });
  for (const [path, body] of Object.entries(BODIES)) expect(responses[path][1].equals(Buffer.from(body))).toBe(true);
  expect(gunzipSync(bytes).includes(btoa('me:secret'))).toBe(false);
});

test('export cdxj equals the index that warcio makes', async () => {
  const { dir, bytes, archive } = await crawlToWarc();
  const theirs = [];
  for await (const each of new CDXIndexer().iterIndex([{ filename: archive.split('/')[1], reader: [bytes] }])) {
    theirs.push([each.urlkey, each.timestamp, each.url, each.status, each.offset, each.length, each.filename].join());
  }
  const lines = (await dcrawl(['export', 'cdxj', '--dir', dir])).stdout.trim().split('\n');
  const ours = lines.map((line) => {
    const { url, status, offset, length, filename } = JSON.parse(line.slice(line.indexOf('{')));
    return [...line.split(' ', 2), url, status, offset, length, filename].join();
  });
  expect(ours).toEqual(theirs.sort());
});

test('cat and verify work on WARC', async () => {
  const { dir, site, outcomes } = await crawlToWarc();
  for (const [path, body] of Object.entries(BODIES)) {
    expect((await dcrawl(['cat', site.url + path, '--dir', dir])).bytes.equals(Buffer.from(body))).toBe(true);
  }
  expect(outcomes['/garbled']).toBe('bad-encoding');
  expect((await dcrawl(['verify', '--dir', dir])).code).toBe(0);
});
