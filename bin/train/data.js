// Reads the labelled pages. docs/text.md credits their sources.
import { isUtf8 } from 'node:buffer';
import { execFileSync } from 'node:child_process';
import { hash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { visibleBlocks } from '../../src/web/content/blocks.ts';
import { decode, detectEncoding } from '../../src/web/html/charset.ts';
import { parseLightTree } from '../../src/web/html/light-tree.ts';
import { Declared } from '../../src/web/metadata/declared.ts';
import { labelByMarkup, labelBySnippets, labelByText } from './labels.js';

/** Debian's packages. The manuals of PostgreSQL and Python are left out, as the tests use them. */
const MANUALS = {
  'apache2-doc': { keep: ['#page-content'], drop: ['.toplang', '#quickview', '.top', '.bottomlang'] },
  'cargo-doc': { keep: ['#main-content'], drop: ['.out-of-band', '.rightside'] },
  'debian-reference-ja': { keep: ['body'], drop: ['.navheader', '.navfooter'] },
  'git-doc': { keep: ['#header', '#content'], drop: [] },
  'libglib2.0-doc': { keep: ['body'], drop: ['.navigation', '.footer'] },
  'maxima-doc': { keep: ['body'], drop: ['.header'] },
  'mkdocs-doc': { keep: ['[main]'], drop: [] },
  'nodejs-doc': { keep: ['#apicontent'], drop: [] },
  'python-django-doc': { keep: ['#yui-main'], drop: [] },
};
const PAGES_PER_MANUAL = 20;

function readPage(bytes, site, label) {
  const tree = parseLightTree(decode(bytes, isUtf8(bytes) ? 'utf-8' : detectEncoding(bytes, 'text/html')));
  const blocks = visibleBlocks(tree.root).filter(({ text }) => text);
  const page = { site, blocks, declared: new Declared(tree), ...label(blocks) };
  return page.labels.some(Boolean) ? [page] : [];
}

export function readBenchmark(folder) {
  return JSON.parse(gunzipSync(readFileSync(join(folder, 'gold.json.gz')))).flatMap((gold) =>
    readPage(gunzipSync(readFileSync(join(folder, 'pages', `${gold.id}.html.gz`))), gold.site, (blocks) =>
      gold.set === 'traf' ? labelBySnippets(blocks, gold) : labelByText(blocks, gold.text),
    ),
  );
}

/** Downloads the packages into `cache` without installing them. */
export function readManuals(cache) {
  return Object.entries(MANUALS).flatMap(([name, rule]) => {
    const folder = join(cache, name);
    if (!existsSync(join(folder, 'usr'))) {
      mkdirSync(folder, { recursive: true });
      execFileSync('sh', ['-c', 'apt-get download -qq "$0" && dpkg -x ./*.deb .', name], { cwd: folder });
    }
    const sizeOf = (file) => statSync(join(folder, file), { throwIfNoEntry: false })?.size;
    return readdirSync(folder, { recursive: true })
      .filter((file) => file.endsWith('.html') && sizeOf(file) > 2000 && sizeOf(file) < 250_000)
      .sort((a, b) => (hash('sha256', a) < hash('sha256', b) ? -1 : 1))
      .slice(0, PAGES_PER_MANUAL)
      .flatMap((file) => readPage(readFileSync(join(folder, file)), name, (blocks) => labelByMarkup(blocks, rule)));
  });
}
