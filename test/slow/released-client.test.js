import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { RELEASES } from '../released/releases.js';
import { exported, launch } from '../support/dcrawl.js';
import { tempDir } from '../support/files.js';
import { startFleet, tokenOf, verified } from '../support/fleet.js';
import { fan, inTurn, reply, startSite } from '../support/site.js';

/** Builds a commit with its own dependencies. Only SQLite's addon is borrowed, as compiling it takes minutes. */
function build(commit) {
  const cwd = tempDir();
  execFileSync('tar', ['-x'], { cwd, input: execFileSync('git', ['archive', commit], { maxBuffer: 2 ** 28 }) });
  execFileSync('npm', ['ci', '--ignore-scripts', '--prefer-offline'], { cwd, stdio: 'ignore' });
  cpSync('node_modules/better-sqlite3', join(cwd, 'node_modules/better-sqlite3'), { recursive: true });
  execFileSync(process.execPath, ['bin/build.js'], { cwd });
  return join(cwd, 'bin/dcrawl.js');
}

test.for(RELEASES)("a client of %s works for today's coordinator and store", async (commit, { skip }) => {
  skip(spawnSync('git', ['cat-file', '-e', commit]).status !== 0, 'this checkout lacks the history');
  const bin = build(commit);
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
