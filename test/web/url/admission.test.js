import { expect, test } from 'vitest';
import { resolveConfig } from '../../../src/config/load.ts';
import { CrawlSites } from '../../../src/frontier/crawl-sites.ts';
import { buildRules } from '../../../src/frontier/rules.ts';
import { isPrivateAddress } from '../../../src/web/url/address.ts';
import { reasonToReject } from '../../../src/web/url/admission.ts';

const SEEDS = [new URL('https://a.example.co.uk/docs/intro.html'), new URL('https://me.github.io/')];

test.for([
  ['http://www.a.example.co.uk:81/x', {}, {}, undefined],
  ['https://b.example.co.uk/', {}, {}, 'out-of-scope'],
  ['https://b.example.co.uk/', { 'crawl.scope': 'domain' }, {}, undefined],
  ['https://other.co.uk/', { 'crawl.scope': 'domain' }, {}, 'out-of-scope'],
  ['https://you.github.io/', { 'crawl.scope': 'domain' }, {}, 'out-of-scope'],
  ['/docs/more/x', { 'crawl.scope': 'prefix' }, {}, undefined],
  ['/docs-old/x', { 'crawl.scope': 'prefix' }, {}, 'out-of-scope'],
  ['/style.css', { 'crawl.scope': 'prefix' }, { kind: 'asset' }, undefined],
  ['https://x.org/', { 'crawl.scope': 'all', 'crawl.tlds': ['org'] }, {}, undefined],
  ['https://x.borg/', { 'crawl.scope': 'all', 'crawl.tlds': ['org'] }, {}, 'other-tld'],
  ['/a.pdf', { 'crawl.exclude': ['pdf$'], 'crawl.include': ['a'] }, {}, 'excluded'],
  ['/a', { 'crawl.include': ['/news/'] }, {}, 'not-included'],
  ['/a', { 'crawl.include': ['/news/'] }, { kind: 'seed' }, undefined],
  ['/a', {}, { nofollow: true }, 'nofollow'],
  ['/a', { 'crawl.nofollow': false }, { nofollow: true }, undefined],
  ['/a', { 'crawl.max_depth': 1 }, {}, undefined],
  ['/a', { 'crawl.max_depth': 0 }, {}, 'too-deep'],
  ['/a', {}, { hops: 21 }, 'too-many-redirects'],
  ['/a', { 'limits.url_length': 16 }, {}, 'url-too-long'],
  ['/a/b/a/b/a/b/a/b', {}, {}, undefined],
  ['/a/b/a/b/a/b/a/b/a', {}, {}, 'trap'],
])('%s with %j and %j: %s', ([href, overrides, link, expected]) => {
  const config = resolveConfig(overrides);
  const sites = new CrawlSites(config.crawl.scope);
  for (const seed of SEEDS) sites.addSeed(seed);
  const { admission } = buildRules(config, sites);
  expect(reasonToReject(new URL(href, SEEDS[0]), { kind: 'page', depth: 1, hops: 0, ...link }, admission)).toBe(
    expected,
  );
});

test('only public addresses are public, however they are wrapped', () => {
  const v4 = [
    '127.0.0.9',
    '0.0.0.0',
    '10.1.2.3',
    '172.16.0.1',
    '192.168.1.1',
    '169.254.1.1',
    '100.64.0.1',
    '224.0.0.1',
  ];
  const v6 = ['::1', '::', 'fe80::1', 'fd00::1', '::ffff:10.0.0.1', '64:ff9b::a00:1', '2002:a00:1::', '::7f00:1'];
  expect([...v4, ...v6].filter((address) => !isPrivateAddress(address))).toEqual([]);
  expect(['172.32.0.1', '2600::1', '::ffff:11.0.0.1', '64:ff9b::b00:1'].filter(isPrivateAddress)).toEqual([]);
});
