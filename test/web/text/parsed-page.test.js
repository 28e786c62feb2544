import { expect, test } from 'vitest';
import { parsedPageXml } from '../../../src/web/text/parsed-page.ts';

test('a parsed page is XML with its metadata and visible text', () => {
  const html = `<title>A &amp; B</title><meta name=Description content="d <x>"><meta name=keywords content="k, l">
    <script>hidden</script><h1>Head\x01</h1><p>one <b>two</b> ]]&gt;<p>three`;
  expect(parsedPageXml({ url: 'http://a.test/?a&b', title: 'A & B', html }, 100))
    .toBe(`<?xml version="1.0" encoding="UTF-8"?>
<page>
  <url>http://a.test/?a&amp;b</url>
  <title>A &amp; B</title>
  <description>d &lt;x&gt;</description>
  <keywords>k, l</keywords>
  <text>Head\none two ]]&gt;\nthree</text>
</page>
`);
});

test.for([
  ['<p>a</p><svg><title>icon</title><path d="M0"></svg><p>b', false],
  ['<head><script src="a.js"/></head><body><p>a</p><p>b</p></body>', true],
  ['<![if !supportLists]>a<![endif]><?xml:namespace x?><p hidden>no</p><center>b</center>', false],
])('the visible text of %s', ([html, isXml]) => {
  expect(parsedPageXml({ url: '', title: '', html, isXml }, 100)).toContain('<text>a\nb</text>');
});
