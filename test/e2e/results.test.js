import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { crawl, dcrawl, exported } from '../support/dcrawl.js';
import { filesUnder, tempDir } from '../support/files.js';
import { links, reply, startSite } from '../support/site.js';

test.each(['tar.bz2', 'warc'])(
  'export text and extract give the newest version of each page from %s',
  async (format) => {
    const site = await startSite({
      '/': `<title>Home</title>${links('/a/b.html', '/x.png', '/..%2f..%2fup')}`,
      '/a/b.html': '<h1>Old</h1>',
      '/x.png': reply(200, { 'content-type': 'image/png' }, 'png'),
      '/..%2f..%2fup': 'up',
    });
    const { dir } = await crawl(site.url, ['--format', format]);
    site.routes['/a/b.html'] = '<h1>New</h1>';
    const { pages } = await crawl(site.url, ['--format', format, '--recrawl'], { dir });

    const texts = await exported(dir, ['text', '--markdown']);
    expect(texts).toHaveLength(3);
    expect(texts).toContainEqual({
      url: `${site.url}/a/b.html`,
      title: 'New',
      description: null,
      keywords: [],
      language: null,
      text: '# New',
      noindex: false,
      canonical: null,
      duplicateOf: null,
      author: null,
      publishDate: null,
    });

    const out = tempDir();
    expect((await dcrawl(['extract', out, '--dir', dir])).code).toBe(0);
    expect(filesUnder(out)).toHaveLength(4);
    expect(readFileSync(join(out, `127.0.0.1_${site.port}/a/b.html`), 'utf8')).toBe('<h1>New</h1>');

    rmSync(join(dir, 'Pages', pages['/a/b.html'].archive));
    expect(await dcrawl(['extract', tempDir(), '--dir', dir])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('Unpacked 3 pages'),
    });
  },
);
