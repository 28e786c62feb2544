import { expect, test } from 'vitest';
import { crawl, dcrawl } from '../support/dcrawl.js';
import { inTurn, links, reply, startSite } from '../support/site.js';

test('--verbose logs each request that the site sees, with its result, and is not remembered', async () => {
  const site = await startSite({
    '/': links('/dropped', '/missing'),
    '/dropped': inTurn(reply(200, { 'content-length': 9, connection: 'close' }, 'half'), 'the whole'),
  });
  const { stderr, dir } = await crawl(site.url, ['--verbose', '--log-format', 'json']);
  const requests = stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
    .filter(({ level }) => level === 'debug');
  expect(requests.map(({ url }) => new URL(url).pathname)).toEqual(site.log.map(({ path }) => path));
  expect(requests.slice(2)).toMatchObject([{ bytes: 4 }, { status: 404 }, { status: 200, bytes: 9 }]);
  expect((await dcrawl(['crawl', '--recrawl', '--dir', dir])).stderr).not.toContain('GET');
});
