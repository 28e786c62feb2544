// A page is on a topic if the manual itself files it under that chapter, by its "Up" link. The crawler knows nothing of that.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { DCRAWL, inTempDir, printTable, printTarget, timed } from './measure.js';
import { MANUALS, startNginx } from './nginx.js';

const BUDGET = 100;
/** The words, the manual, and its chapters on them. */
const TOPICS = [
  ['full text search', 'postgresql', 'textsearch.html'],
  ['logical replication', 'postgresql', 'logical-replication.html'],
  ['client authentication', 'postgresql', 'client-authentication.html'],
  ['system catalogs', 'postgresql', 'catalogs.html'],
  ['embedded SQL', 'postgresql', 'ecpg.html'],
  ['asyncio coroutines', 'python', 'library/asyncio.html'],
  ['email messages', 'python', 'library/email.html'],
  ['XML and HTML parsing', 'python', 'library/markup.html'],
  ['data compression and archiving', 'python', 'library/archiving.html'],
  ['Tk graphical user interfaces', 'python', 'library/tk.html'],
];

function isUnder(manual, page, chapter) {
  if (page === chapter) return true;
  const tag = /<a [^>]*accesskey="u"[^>]*>/i.exec(readFileSync(join(MANUALS[manual], page), 'utf8'))?.[0];
  const up = tag && /href="([^"#]+)/.exec(tag)?.[1];
  return Boolean(up) && isUnder(manual, posix.join(posix.dirname(page), up), chapter);
}

export const run = () =>
  inTempDir(async (dir) => {
    const nginx = await startNginx(dir, 4);
    const seeds = { postgresql: nginx.seeds[0], python: nginx.seeds[3] };
    const crawl = (from, flags) =>
      inTempDir(async (cwd) => {
        await timed([...DCRAWL, 'crawl', ...from, '--delay', 0, '--max-pages', BUDGET, ...flags], { cwd });
        const rows = execFileSync(DCRAWL[0], [DCRAWL[1], 'export', 'done'], { cwd, encoding: 'utf8' });
        return rows
          .trim()
          .split('\n')
          .map((line) => new URL(JSON.parse(line).url));
      });
    const rows = [];
    for (const [words, manual, chapter] of TOPICS) {
      const count = (urls) =>
        urls.filter(
          ({ host, pathname }) =>
            seeds[manual].includes(host) && pathname.endsWith('.html') && isUnder(manual, pathname.slice(1), chapter),
        ).length;
      const row = [words];
      for (const from of [[seeds[manual]], Object.values(seeds)])
        row.push(count(await crawl(from, [])), count(await crawl(from, ['--focus', words])));
      rows.push(row);
    }
    await nginx.stop();
    const totals = [1, 2, 3, 4].map((column) => rows.reduce((sum, row) => sum + row[column], 0));
    printTable(
      ['Topic', 'Its manual: breadth-first', '--focus', 'Both manuals: breadth-first', '--focus'],
      [...rows, ['All', ...totals]],
    );
    printTarget('--focus / breadth-first, from its manual', totals[1] / totals[0], { least: 3 });
    printTarget('--focus / breadth-first, from both', totals[3] / totals[2], { least: 3 });
  });
