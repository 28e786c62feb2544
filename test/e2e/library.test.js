import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { tempDir } from '../support/files.js';
import { verified } from '../support/fleet.js';
import { fan, html, reply, startSite } from '../support/site.js';

const library = await import('../../dist/index.js');
const { crawl } = library;
const QUICK = { delay: 0, settings: { 'client.threads': 1 } };

test('a crawl gives decoded pages', async () => {
  const site = await startSite({
    '/': html(Buffer.from('<title>Caf\xe9</title><a href=/gone>', 'latin1'), {
      'content-type': 'text/html; charset=latin1',
    }),
  });
  const pages = [];
  for await (const page of crawl(new URL(site.url), QUICK)) pages.push(page);
  expect(Object.keys(library)).toEqual(['crawl', 'readPages', 'readText']);
  expect(pages).toMatchObject([
    {
      url: `${site.url}/`,
      status: 200,
      title: 'Café',
      mediaType: 'text/html',
      links: [`${site.url}/gone`],
      fetchedAt: expect.any(Date),
    },
  ]);
  expect(pages[0].text()).toContain('Café');
});

test('a slow loop slows the crawl, and after an abort a resumed one misses no page', async () => {
  const site = await startSite(fan(100));
  const [dir, seen, stop] = [tempDir(), new Set(), new AbortController()];
  const first = async () => {
    for await (const { url } of crawl(site.url, { ...QUICK, dir, signal: stop.signal })) {
      if (seen.add(url).size < 3) continue;
      await sleep(700);
      stop.abort(new Error('enough'));
    }
  };
  await expect(first()).rejects.toThrow('enough');
  expect(seen.size).toBe(3);
  expect(site.paths().length).toBeLessThan(25);
  for await (const { url } of crawl([], { dir })) seen.add(url);
  expect(seen.size).toBe(101);
  expect(await verified(dir)).toMatch(/^ok: 101 pages/);
});

test('wrong options and dead seeds are errors', async () => {
  const site = await startSite({ '*': reply(404) });
  await expect(crawl(site.url, { depth: 1 }).next()).rejects.toThrow('no option "depth"');
  await expect(crawl(site.url, { delay: -1 }).next()).rejects.toThrow('crawl.delay is "-1"');
  await expect(crawl(site.url, QUICK).next()).rejects.toThrow(/no seed could be fetched.*http-404/);
});

test('a stored crawl gives its pages and their text, and a loop may end early', async () => {
  const site = await startSite(fan(3, (i) => `<title>Page ${i}</title><h1>Page ${i}</h1><p>Text ${i}`));
  const dir = tempDir();
  for await (const _ of crawl(site.url, { ...QUICK, dir }));
  const pages = await Readable.from(library.readPages(dir)).toArray();
  expect(pages.find(({ url }) => url.endsWith('/2')).text()).toContain('<p>Text 2');
  const texts = await Readable.from(library.readText(dir, { markdown: true })).toArray();
  expect([pages.length, texts.length]).toEqual([4, 4]);
  expect(texts).toContainEqual(
    expect.objectContaining({ url: `${site.url}/3`, title: 'Page 3', text: '# Page 3\n\nText 3' }),
  );
  for (const read of [library.readPages, library.readText]) for await (const _ of read(dir)) break;
  await expect(library.readPages(tempDir()).next()).rejects.toThrow('there is no crawl');
});
