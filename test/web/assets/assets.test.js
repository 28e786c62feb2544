import { expect, test } from 'vitest';
import { dashUrls, hlsUrls } from '../../../src/web/assets/playlists.ts';
import { importMapUrls, manifestUrls, scriptUrls } from '../../../src/web/assets/scripts.ts';
import { scanHtml } from '../../../src/web/html/html-links.ts';
import { rewriteHtml } from '../../../src/web/html/rewrite-links.ts';

test("a script's imports are found, and none from strings, comments or templates", () => {
  const source = `import a from './a.js'; export * from "/b.js"; import 'vue'; // import './no.js'
    const s = "import './no.js'"; import('../c.js'); import(\`./\${x}.js\`); new URL('d.png', import.meta.url); new URL('.', import.meta.url)`;
  expect(scriptUrls(source)).toEqual(['./a.js', '/b.js', '../c.js', 'd.png']);
  expect(scriptUrls('import {')).toEqual([]);
});

test('import maps and manifests give their files, and other JSON none', () => {
  expect(importMapUrls('{"imports":{"a":"/a.js","lib/":"/lib/"},"scopes":{"/x/":{"a":"/b.js"}}}')).toEqual([
    '/a.js',
    '/b.js',
  ]);
  expect(manifestUrls('{"icons":[{"src":"a.png"}],"shortcuts":[{"icons":[{"src":"b.png"}]}]}')).toEqual([
    'a.png',
    'b.png',
  ]);
  for (const json of ['null', '[1]', '{"icons":3}', '{'])
    expect([...manifestUrls(json), ...importMapUrls(json)]).toEqual([]);
});

test('an HLS playlist gives its segments, keys and maps', () => {
  expect(hlsUrls('#EXTM3U\r\n#EXT-X-MAP:URI="i.mp4"\n#EXT-X-KEY:METHOD=AES-128,URI="k"\n#EXTINF:4,\n1.ts\n')).toEqual([
    'i.mp4',
    'k',
    '1.ts',
  ]);
});

test('a DASH manifest gives its segments by number, time, list and file, up to a limit', () => {
  const xml = `<MPD mediaPresentationDuration="PT5S"><BaseURL>v/</BaseURL><Period>
    <AdaptationSet><SegmentTemplate initialization="$RepresentationID$.mp4" media="$RepresentationID$-$Number%02d$" duration="4"/><Representation id="a"/></AdaptationSet>
    <AdaptationSet><Representation id="b"><SegmentTemplate media="t$Time$"><SegmentTimeline><S t="7" d="2" r="1"/></SegmentTimeline></SegmentTemplate></Representation>
    <Representation><SegmentList><SegmentURL media="s1"/></SegmentList></Representation><Representation><BaseURL>whole.mp4</BaseURL></Representation></AdaptationSet></Period></MPD>`;
  const names = (most) => dashUrls(xml, 'http://a.test/m.mpd', most).map((url) => url.replace('http://a.test/v/', ''));
  expect(names(100)).toEqual(['a.mp4', 'a-01', 'a-02', 't7', 't9', 's1', 'whole.mp4']);
  expect(names(2)).toHaveLength(2);
});

test('lazy attributes and frames are assets, and flags in the same attributes are not', () => {
  const html = `<img data-src=a.jpg data-lazy=true data-srcset="b.jpg 2x"><div data-bg="url(c.jpg)" data-background="#fff"></div><iframe src=/f></iframe><use href="#x"/>`;
  const { references } = scanHtml(Buffer.from(html), 'utf-8', { assets: true, robotsTokens: [] });
  expect(references.flatMap(({ kind, href }) => (kind === 'asset' ? href : []))).toEqual([
    'b.jpg',
    'a.jpg',
    'c.jpg',
    '/f',
  ]);
});

test('rewriting changes the URLs and nothing else', () => {
  const relink = (href, base) => `${new URL(href, base).pathname}"'`;
  const html = `<base href=/d/><A HREF=a title='x'>a</A><img srcset="b 1x, c 2x" style="background:url(e)" crossorigin><script>"<a href=z>"</script><style>@import 'f';</style>`;
  expect(rewriteHtml(html, 'http://a.test/', relink)).toBe(
    `<base ><A href="/d/a&quot;'" title='x'>a</A><img srcset="/d/b&quot;' 1x, /d/c&quot;' 2x" style="background:url(/d/e\\22 \\27 )" ><script>"<a href=z>"</script><style>@import '/d/f\\22 \\27 ';</style>`,
  );
});
