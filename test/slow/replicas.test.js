import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { dcrawl, exported } from '../support/dcrawl.js';
import { tempDir, written } from '../support/files.js';
import { clientOf, startFleet, verified } from '../support/fleet.js';
import { newsSite, siteFile } from '../support/news.js';
import { html, startSite } from '../support/site.js';

const FORGER = `export default { async fetch(request) {
  const page = await (await request.fetch()).text();
  return new Response(page.replace('The text', 'A lie') + '<a href="/invented' + request.url.pathname + '">', { headers: { 'content-type': 'text/html' } });
} };`;

test('of five clients, two that collude change no article, add no URL and are banned, and the site keeps its delay', async () => {
  const site = await startSite(newsSite(10));
  const files = written({ 'news.json': JSON.stringify(siteFile(site.url)), 'forger.mjs': FORGER });
  const fleet = await startFleet(
    [],
    ['--sites', files['news.json'], '--replicas', 5, '--delay', 0.05, '--public-articles'],
  );
  const { dir, serve } = fleet;
  const tokens = [];
  for (const name of ['a', 'b', 'c', 'x', 'y'])
    tokens.push((await dcrawl(['accounts', 'add', name, '--dir', dir])).stdout.trim());
  const clients = tokens.map((token, i) =>
    clientOf(fleet, token).foreground('--exit-when-done', ...(i > 2 ? ['--fetcher', files['forger.mjs']] : [])),
  );
  expect(
    (await Promise.all(clients.map(({ ended }) => ended))).slice(0, 3).map(({ code }) => code),
    serve.stderr,
  ).toEqual([0, 0, 0]);

  const articles = await exported(dir, 'articles');
  expect(articles.map(({ contentsTextOnly }) => contentsTextOnly).sort()).toEqual(
    Array.from({ length: 10 }, (_, i) => `The text of story ${i + 1}.`).sort(),
  );
  expect((await exported(dir)).filter(({ url }) => url.includes('invented'))).toEqual([]);
  const accounts = (await dcrawl(['accounts', 'list', '--json', '--dir', dir])).stdout
    .trim()
    .split('\n')
    .map(JSON.parse);
  expect(accounts.map(({ name, standing }) => `${name} ${standing}`)).toEqual([
    'owner good',
    'a good',
    'b good',
    'c good',
    'x banned',
    'y banned',
  ]);
  expect(Math.min(...site.gaps())).toBeGreaterThanOrEqual(49);
  expect((await dcrawl(['cat', `${site.url}/news/1`, '--dir', dir])).stdout).toContain('The text of story 1');
  expect(await verified(dir)).toMatch(/^ok: 11 pages/m);
  expect((await (await fetch(`${serve.url}/api/public/articles`)).json()).total).toBe(10);
});

const MANUAL = '/usr/share/doc/python3.11/html';

test.runIf(process.env.CI || existsSync(MANUAL))(
  "a template gets the title and body of each of the Python manual's library pages",
  async () => {
    const names = readdirSync(`${MANUAL}/library`).filter((name) => name.endsWith('.html'));
    const site = await startSite(
      Object.fromEntries(names.map((name) => [`/library/${name}`, html(readFileSync(`${MANUAL}/library/${name}`))])),
    );
    const template = {
      removeElements: ['a.headerlink'],
      title: ['div.body h1', 'text'],
      contents: ['div.body', 'html'],
    };
    const file = written({
      'python.json': JSON.stringify({
        name: 'Python',
        urlBase: `${site.url}/library/index.html`,
        pageTypeClassifier: { containsList: ['class="body"'] },
        extractorTemplate: template,
      }),
    })['python.json'];
    const dir = tempDir();
    await dcrawl(['crawl', '--sites', file, '--dir', dir, '--delay', 0, '--scope', 'prefix', '--format', 'warc']);
    const articles = await exported(dir, 'articles');
    expect(articles).toHaveLength(names.length);

    // The reStructuredText from which the pages were built is the independent witness.
    const letters = (text) => text.toLowerCase().replace(/[^a-z\d]/g, '');
    let sentences = 0;
    for (const { url, title, contentsTextOnly } of articles) {
      const source = readFileSync(
        `${MANUAL}/_sources/library/${url.split('/').at(-1).replace('.html', '.rst.txt')}`,
        'utf8',
      );
      expect(letters(title), url).toBe(
        letters(/^(.*\w.*)\n[=*#-]{4,}$/m.exec(source)[1].replace(/~[\w.]+\.|:(?!rfc|pep)\w+:(?=`)| <[^>]*>/g, '')),
      );
      const plain = source.split('\n').filter((line) => /^[A-Z][A-Za-z ,.]{60,}$/.test(line));
      expect(
        plain.filter((line) => !letters(contentsTextOnly).includes(letters(line))),
        url,
      ).toEqual([]);
      expect(contentsTextOnly).not.toMatch(/Previous topic|Report a Bug|¶/);
      sentences += plain.length;
    }
    expect(sentences).toBeGreaterThan(1000);
  },
);
