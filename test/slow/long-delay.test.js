import { expect, test } from 'vitest';
import { crawl, set } from '../support/dcrawl.js';
import { links, reply, startSite } from '../support/site.js';

test('a broken page gets its last try, though the delay allows each lease only one request', async () => {
  const site = await startSite({
    '/robots.txt': reply(200, {}, 'User-agent: *\nCrawl-delay: 61\n'),
    '/': links('/bad'),
    '/bad': reply(500),
  });
  const { outcomes } = await crawl(site.url, set('crawl.retries=1', 'crawl.sitemaps=false'));
  expect(outcomes).toEqual({ '/': 'done', '/bad': 'http-500' });
  expect(site.paths()).toEqual(['/', '/bad', '/', '/bad']);
});
