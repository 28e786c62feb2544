import { hash } from 'node:crypto';
import { expect, test } from 'vitest';
import { newHostHistories, PatternFilter } from '../../../src/client/patterns/pattern-filter.ts';
import { scanHtml } from '../../../src/web/html/html-links.ts';
import { digestPage } from '../../../src/web/text/page-digest.ts';
import { links } from '../../support/site.js';

const ORIGIN = 'http://a.test';
const word = (n) => n.toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'[digit]);
const range = (count) => Array.from({ length: count }, (_, i) => i);
const numberIn = (url) => Number(/-?\d+(?=\D*$)/.exec(url.pathname + url.search)?.[0] ?? 0);

/** Crawls a site that is a function from a URL to its HTML, breadth-first, as a lease would. */
function walk(site, { most = 40_000, leasePages = Infinity, ...more } = {}) {
  const settings = { trapLimit: 100, ...more };
  const histories = newHostHistories();
  let filter = new PatternFilter({ host: 'a.test' }, settings, histories);
  const tasks = new Map([[`${ORIGIN}/`, { url: `${ORIGIN}/`, kind: 'seed' }]]);
  const result = { fetched: [], skipped: [] };
  for (const task of tasks.values()) {
    const error = filter.skipError(task);
    if (error) result.skipped.push(error.message);
    if (error) continue;
    if (result.fetched.push(task.url.slice(ORIGIN.length)) >= most) break;
    const url = new URL(task.url);
    const body = Buffer.from(
      `<nav><a href="/">Home</a></nav>${site(url)}<footer>Made in 0.0${result.fetched.length} s</footer>`,
    );
    const { references, robots, canonical } = scanHtml(body, 'utf-8', { assets: false, robotsTokens: [] });
    const found = references.map(({ href, nofollow }) => ({ url: new URL(href, url).href, kind: 'page', nofollow }));
    const output = {
      links: found,
      digest: filter.wantsDigest(task, body.length) ? digestPage(body, 'utf-8', url, found) : undefined,
      facts: { canonical: canonical && new URL(canonical, url).href },
      records: [{ capture: { noindex: robots.length > 0 } }],
    };
    for (const link of filter.notePage(task, output))
      if (!tasks.has(link.url)) tasks.set(link.url, { ...link, isSuspect: link.hints?.isSuspect });
    if (result.fetched.length % leasePages === 0)
      filter = new PatternFilter({ host: 'a.test', memory: { patterns: filter.memory } }, settings, histories);
  }
  return result;
}

function calendar({ pathname }) {
  const [year = 2026, month = 1, day] = pathname.match(/\d+/g)?.map(Number) ?? [];
  const at = (offset) =>
    `/events/${new Date(Date.UTC(year, month - 1 + offset)).toISOString().slice(0, 7).replace('-', '/')}`;
  const title = new Date(Date.UTC(year, month - 1, day ?? 1)).toLocaleString('en', { month: 'long', year: 'numeric' });
  if (day) return `<h1>${day} ${title}</h1>${links(at(0))}`;
  const event = year === 2027 ? `<a href="/talks/${word(month)}">A talk on ${word(month * 99)}</a>` : '';
  const days = range(28).map((i) => `<a href="${at(0)}/${i + 1}">${i + 1}</a>`);
  return `<h1>${title}</h1>${event}${links(at(-1), at(1))}${days.join('')}<a href="/login?next=${pathname}">Log in</a>`;
}

function shop({ searchParams }) {
  const chosen = [...searchParams].map((pair) => pair.join('='));
  const filters = range(12).map((i) => `f${word(i)}=${word(i + 700)}`);
  const items = range(40).filter((i) => (i + chosen.join().length) % (chosen.length + 1) === 0);
  const next = filters.filter((each) => !chosen.includes(each)).map((each) => `/shop?${[...chosen, each].join('&')}`);
  return `<h1>${items.length} results for ${[...searchParams.values()].join(', ')}</h1>${links(...next)}
    ${items.map((i) => `<li><a href="/item/${i}">The ${word(i + 5000)}</a> $${i}.99`).join('')}`;
}

const TRAPS = {
  'a calendar of years': (url) => `<h1>${numberIn(url)}</h1>${links(`/stats?year=${numberIn(url) + 1}`)}`,
  'a calendar of months and days': (url) => (/^\/(?:talks|login)/.test(url.pathname) ? 'A page' : calendar(url)),
  'a query that grows': ({ search }) => `Results${links(`/s${search || '?a=1'}&a=1`, `/s${search || '?a=1'}&b=2`)}`,
  'a return address that nests': (url) =>
    `Welcome${links(`/go?from=${encodeURIComponent(url.pathname + url.search)}`)}`,
  'a session id in the path': ({ pathname }) =>
    `The ${pathname.split('/')[3]} page${links(...['home', 'about', 'news'].map((name) => `/s/${hash('md5', pathname)}/${name}`))}`,
  'a calendar with a request id': (url) =>
    `No events${links(`/cal?m=${numberIn(url) + 1}`)}<p>Request id ${word(1e12 + numberIn(url) * 7919)}`,
  'a page that takes any path for its base': ({ pathname }) =>
    `<p>Our daily notes, all tags, and the feed in any size</p><img src="${pathname}/logo.png">${links(...['daily', 'tags', 'feed/all', 'size?n=20', 'size?n=50'].map((end) => `${pathname.replace(/\/$/, '')}/${end}`))}`,
  'a list past its end': (url) => `Page ${numberIn(url)}${links(`/list?page=${numberIn(url) + 1}`)}`,
  'filters in any order': (url) =>
    url.pathname.startsWith('/item') ? `All about ${word(numberIn(url) + 900)}` : shop(url),
  'filters in a path': ({ pathname }) => `Shop${links(...range(9).map((i) => `${pathname}${word(i + 700)}/`))}`,
};

test.for(Object.keys(TRAPS))('%s ends by itself', (name) => {
  const { fetched, skipped } = walk(TRAPS[name], { most: 2000 });
  expect(fetched.length).toBeLessThan(800);
  expect(skipped).not.toEqual([]);
});

test("a trap's real pages are all fetched", () => {
  expect(walk(TRAPS['a calendar of months and days']).fetched.filter((path) => path.startsWith('/talks'))).toHaveLength(
    12,
  );
  expect(walk(TRAPS['filters in any order']).fetched.filter((path) => path.startsWith('/item'))).toHaveLength(40);
});

test('a trap ends though each lease fetches one page', () => {
  expect(walk(TRAPS['a calendar of years'], { most: 2000, leasePages: 1 }).fetched.length).toBeLessThan(110);
});

const upTo = (last, n, href) => (n < last ? links(href) : '');
const ARCHIVES = {
  'articles that differ only in their number': [
    10_001,
    (url) => `Article ${numberIn(url)}${upTo(10_000, numberIn(url), `/article/${numberIn(url) + 1}`)}`,
  ],
  'articles by a query': [
    3001,
    (url) => `Article ${numberIn(url)}${upTo(3000, numberIn(url), `/a.php?id=${numberIn(url) + 1}`)}`,
  ],
  'a list whose items are all alike': [
    2002,
    (url) =>
      url.pathname.startsWith('/item')
        ? 'An item'
        : links(`/item/${numberIn(url)}`) + upTo(1000, numberIn(url), `/list?page=${numberIn(url) + 1}`),
  ],
  'tickets that share a parameter with their list': [
    602,
    (url) =>
      url.pathname === '/view'
        ? 'A ticket'
        : links(`/view?cat=3&id=${numberIn(url)}`) + upTo(300, numberIn(url), `/list?cat=3&page=${numberIn(url) + 1}`),
  ],
  'an index of identical pages': [
    1001,
    ({ pathname }) => (pathname === '/' ? links(...range(1000).map((i) => `/p?id=${i}`)) : 'Gone'),
  ],
  'a comic a day': [
    501,
    ({ pathname }) => {
      const day = pathname === '/' ? 0 : Date.parse(pathname.slice(3)) / 864e5;
      return `<img src="/strips/${day}.png">${upTo(500, day, `/c/${new Date((day + 1) * 864e5).toISOString().slice(0, 10)}`)}`;
    },
  ],
  'a tree of dated folders': [
    1 + 30 + 30 * 12 + 30 * 12 * 2,
    ({ pathname }) => {
      const level = pathname.split('/').length - 2;
      return (
        links(
          ...([range(30).map((i) => `/${1990 + i}/`), range(12).map((i) => `${i + 1}/`), ['1/', '2/']][level] ?? []),
        ) + (level === 3 ? `<img src="${pathname}map.png">` : '')
      );
    },
  ],
};

test.for(Object.keys(ARCHIVES))('an archive of %s is not cut short', (name) => {
  const [pages, site] = ARCHIVES[name];
  const { fetched, skipped } = walk(site);
  expect([fetched.length, skipped.length]).toEqual([pages, 0]);
});

test('--content-only learns the marks of other views, and keeps translations and later pages', () => {
  const site = (url) => {
    if (url.pathname === '/') return links(...range(30).map((i) => `/story/${i}`));
    const n = Number(/\d+/.exec(url.pathname));
    const story = `<p>The story of ${word(n + 1000)}</p>`;
    if (url.pathname.startsWith('/paper/')) return `<link rel=canonical href="/story/${n}">${story}On paper ${word(n)}`;
    if (url.pathname.endsWith('/plain')) return story;
    if (url.search === '?tab=log') return `<meta name=robots content=noindex>Changed by ${word(n + 2000)}`;
    if (url.search === '?page=2') return `<meta name=robots content=noindex>More of ${word(n + 3000)}`;
    if (url.search === '?lang=fr') return `L'histoire de ${word(n + 4000)}`;
    return story + links(`/paper/${n}`, `${n}/plain`, '?tab=log', '?page=2', '?lang=fr');
  };
  const { fetched } = walk(site, { contentOnly: true });
  const counts = ['/paper/', '/plain', 'tab=', 'page=', 'lang='].map(
    (part) => fetched.filter((path) => path.includes(part)).length,
  );
  expect(Math.max(...counts.slice(0, 3))).toBeLessThanOrEqual(4);
  expect(counts.slice(3)).toEqual([30, 30]);
});

test('--content-only learns nothing from a site that is all noindex', () => {
  const site = (url) =>
    `<meta name=robots content=noindex>${word(url.href.length * 99 + numberIn(url) * 9999 + Number(url.searchParams.get('f')))}` +
    (url.search
      ? url.searchParams.has('t')
        ? ''
        : links(...range(9).map((i) => `${url.search}&t=${i}`))
      : links(...range(9).map((i) => `?f=${i}`)));
  expect(walk(site, { contentOnly: true }).skipped).toEqual([]);
});
