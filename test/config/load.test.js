import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readOverrides, resolveConfig } from '../../src/config/load.ts';
import { UsageError } from '../../src/runtime/errors.ts';
import { SEEDED, tempDir } from '../support/files.js';

async function load(content, sources = {}, dir = tempDir()) {
  const file = join(dir, 'crawl.ini');
  writeFileSync(file, content);
  return resolveConfig(await readOverrides({ file, environment: {}, assignments: [], flags: [], ...sources }));
}

test('flags beat --set, which beats the environment, which beats the file', async () => {
  const { crawl } = await load('[crawl]\ndelay=1\njitter=1\nretries=1\nmax_depth=1', {
    environment: { DCRAWL_CRAWL_DELAY: '2', DCRAWL_CRAWL_JITTER: '2', DCRAWL_CRAWL_RETRIES: '2' },
    assignments: ['crawl.delay=3', 'crawl.jitter=3'],
    flags: [{ name: 'crawl.delay', flag: '--delay', value: '4' }],
  });
  expect(crawl).toMatchObject({ delay: 4, jitter: 3, retries: 2, maxDepth: 1 });
});

test.for([
  ['[crawl]\n\ndelay = fast', 'crawl.ini line 3: delay is "fast"; expected seconds, such as 0.5'],
  ['[crawl]\ndealy = 1', 'line 2: unknown key "crawl.dealy"; the nearest valid key is "crawl.delay"'],
  ['[crawl]\nthreads = 1', 'the nearest valid key is "client.threads"'],
  ['[url_Server]\nstart_url = a.test', 'the nearest valid key is "url_Server.start_Urls"'],
  ['[url_Server]\nserver_port = 99999', 'line 2: server_port is "99999"'],
  ['[crawl]\nexclude = (', 'expected a regular expression'],
  ['[crawl]\nauth = secret', 'line 2: auth cannot be read'],
  ['[crawl', 'line 1: expected "key = value" or "[section]"'],
])('%j is refused with its place and cause', async ([content, message]) => {
  await expect(load(content)).rejects.toThrow(message);
});

test('the classic layout works in any letter case', async () => {
  const config = await load(`[URL_SERVER]
IP = 127.0.0.2
server_port = 7001
start_urls = http://a.test/;https://b.test/p;v=1 ; c.test
urls_to_crawl = 50
robots_control = 0
page_parse = 1
document_save = 0
sitemap = 1
[ftp_Server]
ip = 127.0.0.3
ftp_port = 7003
directory = Archive
[Settings]
server_ip = 127.0.0.2
server_port = 7001
number_of_threads = 3`);
  expect(config).toMatchObject({
    crawl: {
      seeds: ['http://a.test/', 'https://b.test/p;v=1', 'https://c.test/'],
      robots: false,
      save: 'parsed',
      documents: false,
      scope: 'domain',
    },
    server: { listen: { host: '127.0.0.2', port: 7001 }, store: 'ftp://127.0.0.3:7003/', urlsPerJob: 50 },
    ftp: { listen: { host: '127.0.0.3', port: 7003 }, directory: 'Archive' },
    client: { server: ['http://127.0.0.2:7001/'], threads: 3 },
  });
});

test('a file reads the same however it was saved', async () => {
  const dir = tempDir();
  const encoders = [
    (text) => Buffer.from(text),
    (text) => Buffer.from(`\ufeff${text}`),
    (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
    (text) => Buffer.from(text, 'utf16le').swap16(),
    (text) => Buffer.from(text, 'latin1'),
  ];
  const style = fc.record({
    encode: fc.constantFrom(...encoders),
    end: fc.constantFrom('\n', '\r\n', '\r', '\n\n', '\r\n; note\r\n', ' \n# note\n', ' ; a note\n'),
    equals: fc.constantFrom('=', ' = ', '\t=\t', ': '),
    quote: fc.constantFrom('', '"', "'"),
    recase: fc.constantFrom(String, (name) => name.toUpperCase()),
  });
  const property = fc.asyncProperty(
    style,
    fc.nat(999),
    fc.constantFrom('Pages', 'Café 1', 'a;b#c'),
    async (how, depth, directory) => {
      const pair = (key, value) => `${how.recase(key)}${how.equals}${how.quote}${value}${how.quote}`;
      const lines = [
        how.recase('[crawl]'),
        pair('max_depth', depth),
        how.recase('[ftp]'),
        pair('directory', directory),
        '',
      ];
      expect(await load(how.encode(lines.join(how.end)), {}, dir)).toEqual(
        resolveConfig({ 'crawl.max_depth': depth, 'ftp.directory': directory }),
      );
    },
  );
  await fc.assert(property, { ...SEEDED, numRuns: 300 });
});

test('any text is either read or refused as wrong usage', async () => {
  const dir = tempDir();
  const words = [
    '[crawl]',
    '[',
    '\n',
    '\n ',
    '=',
    ':',
    ';',
    '"',
    'seeds',
    'headers',
    'host_delays',
    'tlds',
    'constructor',
    '__proto__',
    '%',
    '1',
    ' ',
  ];
  const property = fc.asyncProperty(fc.array(fc.constantFrom(...words)), async (parts) => {
    const error = await load(`[crawl]\n${parts.join('')}`, {}, dir).then(
      () => new UsageError(),
      (thrown) => thrown,
    );
    expect(error).toBeInstanceOf(UsageError);
  });
  await fc.assert(property, SEEDED);
});
