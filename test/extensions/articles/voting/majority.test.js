import { generateKeyPairSync } from 'node:crypto';
import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { addAccount } from '../../../../src/coordinator/accounts.ts';
import { hashOfArticle, signVote, toAgreedArticle } from '../../../../src/extensions/articles/article.ts';
import { readMisses } from '../../../../src/extensions/articles/misses.ts';
import { readArticles, search } from '../../../../src/extensions/articles/repository.ts';
import { MajorityPolicy } from '../../../../src/extensions/articles/voting/majority-policy.ts';
import { pardonAccount } from '../../../../src/extensions/articles/voting/reputation.ts';
import { readDemand } from '../../../../src/extensions/fleet/scale/demand.ts';
import { CAPTURE, DATABASES, link, openOn } from '../../../support/frontier.js';

const SITE = {
  name: 'News',
  urlBase: 'http://a.test/',
  logoUrl: null,
  classifier: { has: [], lacks: [] },
  template: null,
};
const keys = {};
const keyOf = (name) => (keys[name] ??= generateKeyPairSync('ed25519').privateKey);
const all = async (batches) => (await Readable.from(batches).toArray()).flat();

describe.each(Object.keys(DATABASES))('on %s', (kind) => {
  /** `see(account, path, nth)` may change what an account says of a page on the nth fetch of it. */
  async function votingCrawl(accounts, replicas, { stories = 2, see = () => {}, roles = {}, overrides = {} } = {}) {
    const crawl = await openOn(kind, { 'crawl.delay': 0, 'articles.replicas': replicas, ...overrides });
    const lifetime = {};
    const reopen = (more) =>
      crawl.reopen(
        {},
        { extensions: [{ schedulerHooks: (config) => new MajorityPolicy(config, [SITE], lifetime) }], ...more },
      );
    for (const name of accounts) await addAccount(crawl.database, name, {});
    await reopen();
    const fetches = [];

    function visit(account, { id, url, duty }) {
      const path = new URL(url).pathname;
      fetches.push({ account, path, duty });
      const truth =
        path === '/'
          ? { links: Array.from({ length: stories }, (_, i) => `/${i}`) }
          : { links: [], text: `Text of ${path}` };
      const {
        links,
        text,
        failure,
        signs,
        image,
        key = account,
        waitMs,
      } = {
        ...truth,
        ...see(account, path, fetches.filter((each) => each.path === path).length),
      };
      const outcome = {
        id,
        fetchedAt: fetches.length,
        ...(failure ?? { state: 'done', captures: [{ ...CAPTURE, entry: account }] }),
      };
      const article =
        text && duty.extracts
          ? {
              method: 'template',
              title: `Title ${path}`,
              contents: text,
              contentsTextOnly: text,
              featuredImageUrl: 'http://a.test/image',
              publishDate: `2026-03-0${(Number(path.slice(1)) % 9) + 1}`,
              author: null,
              fields: {},
            }
          : undefined;
      const signed =
        article &&
        signVote(
          hashOfArticle(toAgreedArticle(url, SITE.name, { ...article, ...signs }, image && Buffer.from(image))),
          keyOf(key),
          1,
        );
      const found = links.map((href) => link(href));
      return {
        outcomes: [outcome],
        waitMs,
        links: duty.links === 'none' ? [] : found,
        votes: failure
          ? []
          : [
              {
                id,
                turn: duty.turn,
                isArticle: Boolean(text),
                links: duty.links === 'vote' ? found : [],
                article,
                signed,
                image: image && btoa(image),
              },
            ],
      };
    }

    /** Gives each of these a turn, a few seconds apart. Every report is sent twice. */
    async function run(present = accounts, rounds = 40) {
      for (let round = 0; round < rounds && !(await crawl.frontier.isFinished()); round++) {
        for (const account of present) {
          crawl.now += 1100;
          const request = { client: 'c', maxHosts: 10, about: { roles: roles[account] } };
          const job = await crawl.frontier
            .findWork({ account }, request, { isFirst: true, isLast: true })
            .catch(() => ({ leases: [] }));
          for (const { lease, urls } of job.leases) {
            const reports = urls.map((task) => ({ lease, ...visit(account, task) }));
            for (const each of [
              reports,
              reports,
              [{ lease, links: [], outcomes: [], release: true, waitMs: reports[0].waitMs }],
            ])
              await crawl.frontier.report(`${account}/c`, each);
          }
          await crawl.frontier.expire();
        }
      }
    }
    const records = (name) => crawl.database.read((tables) => tables.records.all({ kind: name }));
    return Object.assign(crawl, {
      run,
      fetches,
      records,
      again: reopen,
      texts: async () => (await all(readArticles(crawl.database))).map(({ article }) => article.contents).sort(),
      reputations: async () =>
        Object.fromEntries(
          (await records('standing')).map(({ account, state, dissented }) => [account, `${state} ${dissented}`]),
        ),
      by: (path) => fetches.filter((each) => each.path === path).map(({ account }) => account),
    });
  }

  test('each page goes to that many different accounts, and nothing of its vote is left', async () => {
    const crawl = await votingCrawl(['a', 'b', 'c', 'd', 'e', 'f'], 3, { stories: 12 });
    await crawl.run();
    expect(await crawl.texts()).toHaveLength(12);
    const juries = (await all(readArticles(crawl.database))).map(({ votes }) =>
      votes.map(({ account }) => account).sort(),
    );
    expect(juries.map((jury) => new Set(jury).size)).toEqual(Array(12).fill(3));
    expect(new Set(juries.map(String)).size).toBeGreaterThan(1);
    expect(new Set(crawl.fetches.filter(({ duty }) => duty.links === 'vote').map(({ account }) => account)).size).toBe(
      3,
    );
    expect([...(await crawl.records('testimony')), ...(await crawl.records('vote'))]).toEqual([]);
  });

  test('two colluders in five change nothing and are banned, until pardoned', async () => {
    const see = (account, path) => /[de]/.test(account) && path !== '/' && { text: 'A lie', links: ['/invented'] };
    const crawl = await votingCrawl(['a', 'b', 'c', 'd', 'e'], 5, { stories: 8, see });
    await crawl.run();
    expect(await crawl.texts()).toEqual(Array.from({ length: 8 }, (_, i) => `Text of /${i}`));
    expect(
      (await crawl.pages())
        .map(({ capture }) => capture.entry)
        .slice(1)
        .join(''),
    ).toMatch(/^[abc]{8}$/);
    expect(await crawl.reputations()).toEqual({ a: 'good 0', b: 'good 0', c: 'good 0', d: 'banned 6', e: 'banned 6' });
    await pardonAccount(crawl.database, 'd');
    expect((await crawl.records('account')).filter(({ revokedAt }) => revokedAt).map(({ name }) => name)).toEqual([
      'e',
    ]);
  });

  test('an edit between fetches is retried, and counts against nobody however many pages it touches', async () => {
    const crawl = await votingCrawl(['a', 'b', 'c'], 3, {
      stories: 8,
      see: (_account, path, nth) => path !== '/' && nth > 2 && { text: 'Edited' },
    });
    await crawl.run();
    expect(await crawl.texts()).toEqual(Array(8).fill('Edited'));
    expect(await crawl.reputations()).toEqual({ a: 'good 0', b: 'good 0', c: 'good 0' });
  });

  test('a page that differs for everyone is disputed after two rounds, and one lasting disagreement flags nobody', async () => {
    const crawl = await votingCrawl(['a', 'b', 'c'], 3, {
      see: (account, path, nth) =>
        path === '/0' ? { text: `Version ${nth}` } : path === '/1' && account === 'c' && { text: 'Regional' },
    });
    await crawl.run();
    expect(crawl.by('/0')).toHaveLength(6);
    expect(await all(readMisses(crawl.database))).toMatchObject([{ url: 'http://a.test/0', kind: 'disputed' }]);
    expect(await crawl.texts()).toEqual(['Text of /1']);
    expect(await crawl.reputations()).toEqual({ a: 'good 0', b: 'good 0', c: 'good 1' });
  });

  test('a vote whose signature is of another article counts for nothing, and an outage is no dissent', async () => {
    const see = (account) =>
      ({ d: { signs: { title: 'Other' } }, e: { failure: { state: 'failed', reason: 'timeout' } } })[account];
    const crawl = await votingCrawl(['a', 'b', 'c', 'd', 'e'], 5, { stories: 1, see });
    await crawl.run();
    expect((await all(readArticles(crawl.database)))[0].votes.map(({ account }) => account).sort()).toEqual([
      'a',
      'b',
      'c',
    ]);
    expect(await crawl.reputations()).toEqual({ a: 'good 0', b: 'good 0', c: 'good 0', d: 'good 1' });
  });

  test('links and images that change at each visit are no dissent, but made-up links are', async () => {
    const see = (account, path, nth) =>
      path !== '/' && {
        links: [
          `http://ads.test/${account === 'a'}`,
          `/${account === 'b' ? 1 : 0}`,
          ...(account === 'e' ? [`/made-up${path}`] : []),
        ],
        image: account === 'c' ? `other ${nth}` : 'usual',
      };
    const crawl = await votingCrawl(['a', 'b', 'c', 'd', 'e'], 5, { stories: 3, see });
    await crawl.run();
    expect(await crawl.texts()).toHaveLength(3);
    expect(await crawl.reputations()).toEqual({ a: 'good 0', b: 'good 0', c: 'good 0', d: 'good 0', e: 'flagged 3' });
  });

  test('accounts that share a key are one voice, and a dispute can be retried', async () => {
    let key = 'shared';
    const crawl = await votingCrawl(['a', 'b', 'c'], 3, { stories: 1, see: () => ({ key }) });
    await crawl.run();
    expect(await crawl.texts()).toEqual([]);
    key = undefined;
    await crawl.again({ retryFailed: true });
    await crawl.run();
    expect(await crawl.texts()).toEqual(['Text of /0']);
  });

  test.for([
    [['c'], 2],
    [['b', 'c'], 0],
  ])('a long wait holds for the whole host only when a majority is asked for it: %j', async ([asked, articles]) => {
    const crawl = await votingCrawl(['a', 'b', 'c'], 3, {
      see: (account) => asked.includes(account) && { waitMs: 3_600_000 },
    });
    await crawl.run(undefined, 60);
    expect(await crawl.texts()).toHaveLength(articles);
    expect(crawl.fetches.filter(({ account }) => account === 'c')).toHaveLength(1);
  });

  test('an absent account is waited for and then replaced, and a minority alone decides nothing', async () => {
    const crawl = await votingCrawl(['a', 'b', 'c'], 3, { overrides: { 'articles.absent_time': 30 } });
    await crawl.run(['a'], 40);
    expect((await crawl.status()).done).toBe(0);
    await crawl.run(['c'], 1);
    await crawl.run(['a', 'b'], 8);
    expect(await crawl.status()).toMatchObject({ done: 1, queued: 2 });
    await crawl.run(['a', 'b']);
    expect(await crawl.texts()).toHaveLength(2);
  });

  test('an account that calls and never works is replaced', async () => {
    const crawl = await votingCrawl(['a', 'b', 'c'], 3, {
      stories: 0,
      overrides: { 'articles.absent_time': 10, 'server.turn_time': 5 },
    });
    for (let i = 0; i < 20; i++) {
      await crawl.frontier.findWork({ account: 'c' }, { client: 'c', maxHosts: 0 }, { isFirst: true, isLast: true });
      await crawl.run(['a', 'b'], 1);
    }
    expect((await crawl.status()).done).toBe(1);
  });

  test('crawlers find and scrapers extract, a revisit adds a version, and the latest can be searched', async () => {
    let text;
    const crawl = await votingCrawl(['finder', 'reader'], 1, {
      roles: { finder: ['crawler'], reader: ['scraper'] },
      see: (_account, path) => path === '/1' && text && { text },
    });
    await crawl.run(['finder'], 4);
    expect(await crawl.database.read((tables) => readDemand(tables, crawl.frontier.snapshot.rules))).toEqual({
      crawler: 0,
      scraper: 1,
    });
    await crawl.run();
    expect(['/', '/0'].map(crawl.by)).toEqual([['finder'], ['finder', 'reader']]);
    text = 'Corrected';
    await crawl.again({ recrawl: true });
    await crawl.run();
    expect(await crawl.texts()).toEqual(['Corrected', 'Text of /0']);
    const ids = async (query) =>
      (
        await crawl.database.read((tables) =>
          search(tables, { sortBy: 'publishDate', isDescending: true, offset: 0, limit: 9, ...query }),
        )
      ).found.map(({ id }) => id);
    expect([
      await ids(),
      await ids({ title: 'TITLE /0' }),
      await ids({ title: '%' }),
      await ids({ from: Date.parse('2026-03-02'), publisher: 'news' }),
    ]).toEqual([[3, 1], [1], [], [3]]);
  });
});
