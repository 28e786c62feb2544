import { beforeAll, expect, test } from 'vitest';
import { crawl, dcrawl, exported } from '../support/dcrawl.js';
import { tempDir } from '../support/files.js';
import { startPostgres } from '../support/postgres.js';
import { fan, links, redirect, startSite } from '../support/site.js';

let postgres;
beforeAll(async () => (postgres = await startPostgres()).stop);

const numbered = (prefix, count) => Array.from({ length: count }, (_, i) => `${prefix}${i}`);
const gap = `<p>${'Other words. '.repeat(1000)}</p>`;

/** The pages on tides come last on the front page, behind a redirect and a page that says nothing of them. */
const tidesSite = () => ({
  '/': `${links(...numbered('/dull', 60))}${gap}<p>See <a href=/moved>the tides</a></p>`,
  '/moved': redirect('/way'),
  '/way': links('/hub'),
  '/hub': `<title>Tides</title>${links(...numbered('/p', 10))}`,
  ...Object.fromEntries(numbered('/p', 10).map((path) => [path, `<title>Tide table ${path}</title>The tide is high.`])),
  '*': (request, response) =>
    response.writeHead(200, { 'content-type': 'text/html' }).end(`<title>${request.url}</title>`),
});

test.for(['SQLite', 'PostgreSQL'])(
  'on %s a budget goes to the topic, past pages and hosts that are off it',
  async (kind) => {
    const [site, other] = [await startSite(tidesSite()), await startSite(fan(100), { host: '127.0.0.2' })];
    const database = kind === 'SQLite' ? [] : ['--database', await postgres.newDatabase()];
    const { pages, code } = await crawl(
      [site.url, other.url],
      ['--focus', 'tides', '--max-pages', 70, '--delay', 0.05, ...database],
    );
    expect([code, Object.values(pages).filter(({ state }) => state === 'done').length]).toEqual([0, 70]);
    for (const path of numbered('/p', 10)) expect(pages[path].relevance).toBeGreaterThan(0.5);
    expect(pages['/way'].relevance).toBe(0);
  },
);

test('a topic that is given later orders the known links by their anchors', async () => {
  const site = await startSite({ ...fan(50), '/': `${links(...numbered('/', 50).slice(1))}<a href=/50>Tides</a>` });
  const { dir } = await crawl(site.url, ['--link-graph', '--max-pages', 1]);
  expect((await dcrawl(['strategy', '--focus', 'tides', '--dir', dir])).stdout).toMatch(
    /url-order +focus\n.*focus +tides/s,
  );
  await dcrawl(['crawl', '--dir', dir, '--max-pages', 2]);
  expect((await exported(dir, 'done')).map(({ url }) => url)).toEqual([`${site.url}/`, `${site.url}/50`]);
});

test.for([
  [['--url-order', 'focus'], 'needs a topic'],
  [['--focus', '?!'], 'some words'],
])('%j is refused', async ([flags, message]) => {
  expect(await dcrawl(['crawl', 'http://a.test/', '--dir', tempDir(), ...flags])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(message),
  });
});

test('simulate --runs gives the mean and the spread of the single runs, and focus finds the topic soonest', async () => {
  const simulate = async (...flags) =>
    (await dcrawl(['simulate', '--pages', 300, '--sites', 20, '--json', ...flags])).stdout
      .trim()
      .split('\n')
      .map(JSON.parse);
  const [[plain], [first], [second]] = await Promise.all(
    [
      ['--runs', 2],
      ['--seed', 1],
      ['--seed', 2],
    ].map((flags) => simulate('--url-order', 'breadth-first', ...flags)),
  );
  expect(plain.runs).toBe(2);
  expect(plain.meanPageRank).toBeCloseTo((first.meanPageRank + second.meanPageRank) / 2, 2);
  expect(plain.meanPageRankSd).toBeCloseTo(Math.abs(first.meanPageRank - second.meanPageRank) / Math.SQRT2, 2);
  const [focused, ...others] = await simulate(
    '--host-order',
    'focus,in-degree,opic',
    '--url-order',
    'focus',
    '--runs',
    2,
  );
  expect(focused.meanOnTopic).toBeGreaterThan(plain.meanOnTopic);
  expect(others.map(({ coverage }) => coverage)).toEqual([1, 1]);
});
