import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { RELEASES } from '../released/releases.js';
import { BIN, exported, launch, until } from '../support/dcrawl.js';
import { tempDir, written } from '../support/files.js';
import { freePort } from '../support/free-port.js';
import { buildRelease } from '../support/released-build.js';
import { prose } from '../support/prose.js';
import { startFleet, tokenOf, verified } from '../support/fleet.js';
import { fan, inTurn, links, reply, startSite } from '../support/site.js';

test.for(RELEASES)("a client of %s works for today's coordinator and store", async (commit, { skip }) => {
  skip(spawnSync('git', ['cat-file', '-e', commit]).status !== 0, 'this checkout lacks the history');
  const bin = buildRelease(commit);
  for (const format of ['tar.bz2', 'warc']) {
    const site = await startSite({ ...fan(20), '/1': inTurn(reply(502), 'fine'), '/2': reply(404) });
    const { dir, serve } = await startFleet([site.url], ['--format', format]);
    const args = [bin, 'client', 'foreground', '--exit-when-done', '--server', serve.url, '--dir', tempDir()];
    const { code, stderr } = await launch(process.execPath, args, { env: { DCRAWL_TOKEN: tokenOf(dir) } }).ended;
    expect(code, stderr).toBe(0);
    expect((await exported(dir, 'done')).length).toBe(20);
    expect(await exported(dir, 'failed')).toMatchObject([{ reason: 'http-404' }]);
    expect(await verified(dir)).toMatch(/^ok: /);
  }
});

/** Markup that the writers of HTML differ on. */
const ODD_MARKUP = `<p class=" a  b a" title='"&amp;&nbsp;' hidden id="">&nbsp;<a href="?a=1&amp;copy=2">x</a><table><tr><td>1</table>
<svg viewBox="0 0 1 1"><clipPath/><style>a>b{}</style></svg><textarea>a<b></textarea><iframe><b>x</b></iframe><button><input></button>
<template><a href=x>t</a></template><!-- c --><pre>\n\nx</pre><img srcset="a.png 1x, b.png 2x"><script>a<b</script><span> </span><i>gone</i>`;

test.for(
  RELEASES.flatMap((commit) => [
    [commit, 'new'],
    [commit, 'old'],
  ]),
)(
  'clients of %s and of today agree on templates, and none is blamed for its extractor, under the %s coordinator',
  async ([commit, age], { skip }) => {
    skip(spawnSync('git', ['cat-file', '-e', commit]).status !== 0, 'this checkout lacks the history');
    const old = buildRelease(commit);
    const paths = ['t', 'f'].flatMap((folder) => [1, 2, 3, 4, 5, 6].map((n) => `/${folder}/${n}`));
    const site = await startSite({
      '/t/': links(...paths),
      '/f/': 'front',
      ...Object.fromEntries(
        paths.map((path) => [
          path,
          `<title>Story ${path} | News</title><article><h1>Story ${path}</h1><div class=text>${prose('Story', 3)}${ODD_MARKUP}</div></article>`,
        ]),
      ),
    });
    const common = { pageTypeClassifier: { containsList: ['<article>'] } };
    const extractorTemplate = {
      removeElements: ['SPAN:empty + i'],
      title: ['H1', 'text'],
      contents: [':root DIV.text', 'html'],
    };
    const sites = [
      { name: 'Template', urlBase: `${site.url}/t/`, ...common, extractorTemplate },
      { name: 'Fallback', urlBase: `${site.url}/f/`, ...common },
    ];
    const dir = tempDir();
    const run = (bin, args, env) => launch(process.execPath, [bin, ...args], { env });
    const [coordinator, minority] = age === 'new' ? [BIN, old] : [old, BIN];
    const [port, ftpPort] = [await freePort(), await freePort()];
    run(coordinator, ['ftp', '--dir', dir, '--listen', `127.0.0.1:${ftpPort}`]);
    const flags = [
      '--sites',
      written({ 's.json': JSON.stringify(sites) })['s.json'],
      '--replicas',
      3,
      '--delay',
      0,
      '--allow-private',
    ];
    const serve = run(coordinator, [
      'serve',
      '--dir',
      dir,
      '--listen',
      `127.0.0.1:${port}`,
      '--store',
      `ftp://127.0.0.1:${ftpPort}`,
      ...flags,
    ]);
    await until(() => fetch(`http://127.0.0.1:${port}/`).catch(() => false));
    const rowsOf = async (...args) => (await run(coordinator, [...args, '--dir', dir]).ended).stdout.trim().split('\n');
    const clients = [];
    for (const [i, bin] of [coordinator, coordinator, minority].entries()) {
      const [token] = await rowsOf('accounts', 'add', `c${i}`);
      clients.push(
        run(
          bin,
          ['client', 'foreground', '--exit-when-done', '--server', `http://127.0.0.1:${port}`, '--dir', tempDir()],
          { DCRAWL_TOKEN: token },
        ),
      );
    }
    expect(
      (await Promise.all(clients.map(({ ended }) => ended))).map(({ code }) => code),
      serve.stderr,
    ).toEqual([0, 0, 0]);
    const articles = (await rowsOf('export', 'articles')).map(JSON.parse);
    expect(articles.map(({ method, accounts }) => `${method} ${accounts.length}`).sort()).toEqual([
      ...Array(6).fill('fallback 2'),
      ...Array(6).fill('template 3'),
    ]);
    expect((await rowsOf('accounts', 'list', '--json')).map((line) => JSON.parse(line).standing)).toEqual(
      Array(4).fill('good'),
    );
    expect(serve.stderr).not.toMatch(/the account c\d/);
  },
);
