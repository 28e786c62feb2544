// Text and Markdown of two real manuals that the model was not trained on, judged by parsers that we did not write.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import MarkdownIt from 'markdown-it';
import { parse } from 'parse5';
import { expect, test } from 'vitest';
import { crawl, dcrawl } from '../support/dcrawl.js';
import { filesUnder, tempDir } from '../support/files.js';
import { reply, startSite } from '../support/site.js';

const MANUALS = {
  PostgreSQL: {
    folder: '/usr/share/doc/postgresql-doc-15/html',
    isContent: (names) => !names.includes('navheader') && !names.includes('navfooter'),
  },
  Python: {
    folder: '/usr/share/doc/python3.11/html',
    isContent: (names) => names.includes('body') && !names.includes('headerlink'),
  },
};
const markdown = new MarkdownIt({ html: true, linkify: true });
const textOf = (node) => node.value ?? (node.childNodes ?? []).map(textOf).join('');
const wordsOf = (text) => text.match(/[\p{L}\p{N}]+/gu) ?? [];

/** Returns a page's blocks of code, its first heading, and the words of its paragraphs. */
function readPage(html, isContent) {
  const page = { code: [], heading: undefined, words: [] };
  const visit = (node, outer) => {
    const names = [...outer, ...(node.attrs?.find(({ name }) => name === 'class')?.value.split(' ') ?? [])];
    if (isContent(names)) {
      if (node.tagName === 'pre') page.code.push(textOf(node).replace(/\n$/, ''));
      if (node.tagName === 'p') page.words.push(...wordsOf(textOf(node)));
      if (/^h[1-3]$/.test(node.tagName)) page.heading ??= wordsOf(textOf(node)).join(' ');
    }
    for (const child of node.childNodes ?? []) visit(child, names);
  };
  visit(parse(html), []);
  return page;
}

test.for(Object.keys(MANUALS))(
  'the manual of %s keeps all its code, its headings and its text',
  async (name, { skip }) => {
    const { folder, isContent } = MANUALS[name];
    skip(!existsSync(folder) && !process.env.CI, 'the manual is not installed');
    const site = await startSite({
      '*': (request, response) => {
        const file = join(folder, request.url);
        const isPage = file.endsWith('.html') && statSync(file, { throwIfNoEntry: false });
        (isPage ? reply(200, { 'content-type': 'text/html' }, readFileSync(file)) : reply(404))(request, response);
      },
    });
    const { dir } = await crawl(`${site.url}/index.html`, ['--format', 'warc']);
    const rowsOf = async (...flags) =>
      (await dcrawl(['export', 'text', ...flags, '--dir', dir])).stdout.trim().split('\n').map(JSON.parse);
    const [plain, marked] = [await rowsOf(), await rowsOf('--markdown')];
    expect(plain.length).toBeGreaterThan(450);
    const faults = [];
    const totals = { code: 0, words: 0, lost: 0, dated: 0, signed: 0 };
    for (const [i, { url, text, publishDate, author }] of plain.entries()) {
      const { code, heading, words } = readPage(readFileSync(join(folder, new URL(url).pathname), 'utf8'), isContent);
      const tokens = markdown.parse(marked[i].text, {}).flatMap((token) => [token, ...(token.children ?? [])]);
      const fenced = tokens.filter(({ type }) => type === 'fence').map(({ content }) => content.replace(/\n$/, ''));
      for (const each of code.filter((block) => !fenced.includes(block) || !text.includes(block)))
        faults.push([url, each.slice(0, 60)]);
      if (tokens.some(({ type }) => type.startsWith('html'))) faults.push([url, 'HTML']);
      if (heading && !wordsOf(text).join(' ').includes(heading)) faults.push([url, heading]);
      const kept = new Set(wordsOf(text));
      const lost = words.filter((word) => !kept.has(word));
      if (lost.length > 0.1 * words.length + 20) faults.push([url, `${lost.length} of ${words.length} words`]);
      totals.code += code.length;
      totals.words += words.length;
      totals.lost += lost.length;
      totals.dated += Number(publishDate !== null);
      totals.signed += Number(author !== null);
    }
    expect(faults).toEqual([]);
    // Few pages of a manual name an author or a date, though many mention one.
    expect(Math.max(totals.dated, totals.signed) / plain.length).toBeLessThan(0.1);
    expect(totals.code).toBeGreaterThan(2000);
    expect(totals.lost / totals.words).toBeLessThan(0.005);

    const out = tempDir();
    expect((await dcrawl(['extract', out, '--markdown', '--dir', dir])).code).toBe(0);
    const files = filesUnder(out);
    expect(files).toHaveLength(plain.length + 1);
    const targets = files.flatMap((file) =>
      markdown
        .parse(readFileSync(join(out, file), 'utf8'), {})
        .flatMap(({ children }) => children ?? [])
        .flatMap((token) =>
          token.type === 'link_open' && !/^\w+:/.test(token.attrGet('href'))
            ? join(out, file, '..', decodeURIComponent(token.attrGet('href').split('#')[0]))
            : [],
        ),
    );
    expect([targets.length > 5000, [...new Set(targets)].filter((file) => !existsSync(file))]).toEqual([true, []]);
  },
);
