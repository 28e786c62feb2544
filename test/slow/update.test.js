import { chmodSync, copyFileSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { buildBinary } from '../support/binary.js';
import { dcrawl, launch, set } from '../support/dcrawl.js';
import { tempDir, written } from '../support/files.js';
import { doneIn, startFleet, tokenOf, verified } from '../support/fleet.js';
import { endClientsUnder, eventually } from '../support/scale.js';
import { fan, startSite } from '../support/site.js';

let older, newer, cache;
beforeAll(() => {
  cache = mkdtempSync(join(tmpdir(), 'dcrawl-test-'));
  [older, newer] = ['1.9.0', '1.10.0'].map((version) => buildBinary(cache, version));
  return () => rmSync(cache, { recursive: true, force: true });
});

function script(body) {
  const file = written({ dcrawl: `#!/bin/sh\n[ "$1" = --version ] && echo 1.10.0 && exit\n${body}\n` }).dcrawl;
  chmodSync(file, 0o755);
  return file;
}

async function scene(pages, flags) {
  const site = await startSite(fan(pages - 1));
  const fleet = await startFleet([site.url], flags);
  const [home, keys] = [tempDir(), tempDir()];
  const binary = join(home, 'dcrawl');
  endClientsUnder(home);
  copyFileSync(older, binary);
  const keygen = async (name) => (await dcrawl(['release', 'keygen', join(keys, name)])).stdout.trim();
  const publicKey = await keygen('ours');
  await keygen('theirs');
  const options = { env: { DCRAWL_TOKEN: tokenOf(fleet.dir), DCRAWL_CACHE: cache } };
  return {
    ...fleet,
    site,
    home,
    client: (command, dir = home) =>
      launch(
        binary,
        [
          'client',
          command,
          '--dir',
          dir,
          '--server',
          fleet.serve.url,
          '--threads',
          1,
          '--update-key',
          publicKey,
          ...set('client.update_interval=0.3'),
        ],
        options,
      ),
    version: async () => (await launch(binary, ['--version'], options).ended).stdout.trim(),
    publish: async (file, key = 'ours') =>
      expect(
        (await dcrawl(['release', 'publish', file, '--key', join(keys, key), '--dir', fleet.dir], options)).code,
      ).toBe(0),
  };
}

test('a binary refuses forged and tampered releases, rolls a broken one back, and takes a good one in mid-crawl', async () => {
  const { dir, site, home, client, version, publish } = await scene(300, ['--delay', 2]);
  const running = client('foreground');
  const logged = (text) => eventually(() => running.stderr.includes(text));
  const releases = join(dir, 'releases');
  await eventually(() => site.paths().length > 2);

  await publish(script('echo forged'), 'theirs');
  await logged('its signature does not match');

  running.child.kill('SIGSTOP');
  await publish(script('echo original'));
  const name = readdirSync(releases).find((each) => !each.endsWith('.json'));
  writeFileSync(join(releases, name), readFileSync(join(releases, name), 'utf8').replace('original', 'tampered'));
  running.child.kill('SIGCONT');
  await logged('its binary is not the one that was signed');

  await publish(script('exit 3'));
  await logged('going back to the one before');
  expect(await version()).toBe('1.9.0');

  await publish(newer);
  await logged('updated to version 1.10.0');
  expect(await version()).toBe('1.10.0');
  expect(site.paths().length).toBeLessThan(300);
  await dcrawl(['ctl', 'set', 'delay=0', '--dir', dir]);
  await doneIn(dir, 300);
  expect((await running.stop()).code).toBe(0);
  expect(await verified(dir)).toMatch(/^ok: 300 pages/);
  expect(site.paths()).toHaveLength(300);
  expect(readdirSync(home).filter((each) => each.startsWith('dcrawl'))).toEqual(['dcrawl']);
});

test('a daemon that is too old for the crawl updates itself, and then does the work', async () => {
  const { dir, home, client, publish } = await scene(3, ['--min-client-version', '1.10.0']);
  expect(await client('foreground').ended).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/too old.*it is version 1.9.0, and this crawl needs 1.10.0/),
  });
  await publish(newer);
  await client('start').ended;
  await doneIn(dir, 3);
  await eventually(() => readFileSync(join(home, 'client.log'), 'utf8').includes('updated to version 1.10.0'));
  expect((await client('stop').ended).stderr).toContain('Client stopped');
});

test('clients that share a binary all go back to the good one', async () => {
  const { home, client, publish, version } = await scene(3, []);
  const running = ['a', 'b'].map((name) => client('foreground', join(home, name)));
  const starts = (count) =>
    eventually(() => running.every(({ stderr }) => stderr.split('as version 1.9.0').length > count));
  await starts(1);
  await publish(script('sleep 2; exit 1'));
  await starts(2);
  expect(await version()).toBe('1.9.0');
  await Promise.all(running.map((each) => each.stop()));
});
