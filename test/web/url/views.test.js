import { expect, test } from 'vitest';
import { isKnownView, mayBeView } from '../../../src/web/url/views.ts';

function isView(href) {
  const url = new URL(href, 'https://a.test/');
  return mayBeView(url.href) && isKnownView(url);
}

test('the other views of common software are known', () => {
  const views = [
    '/index.php?title=A&action=history',
    '/index.php?title=A&oldid=5',
    '/wiki/Special:WhatLinksHere/A',
    '/doku.php?id=a&do=revisions',
    '/doku.php?id=a&rev=17',
    '/hello/?replytocom=3',
    '/hello/feed/',
    '/wp-login.php',
    '/node/5/edit',
    '/projects/p/wiki/A/history',
    '/viewtopic.php?t=5&view=print',
    '/story?print=1',
    '/_history/A',
    '/A?revision=1a2b',
    '/pages/viewinfo.action?pageId=5',
  ];
  expect(views.filter((href) => !isView(href))).toEqual([]);
});

test('content is not taken for one', () => {
  const pages = [
    '/',
    '/about/history',
    '/wiki/Print',
    '/wiki/Login',
    '/wiki/Special:AllPages',
    '/feed/',
    '/docs/diff',
    '/guides/login',
    '/x?action=index',
    '/list?page=2',
    '/viewtopic.php?t=5&start=20',
    '/x?view=article&id=5',
    '/2020/05/history-of-print',
  ];
  expect(pages.filter(isView)).toEqual([]);
});

test("the quick check ignores the host's name and port", () => {
  const urls = ['http://a/docs', 'https://login.a.test:8443/docs', 'http://a/edit', 'https://a.test/?a'];
  expect(urls.map(mayBeView)).toEqual([false, false, true, true]);
});
