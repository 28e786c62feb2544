import { statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { dcrawl, until } from '../support/dcrawl.js';
import { tempDir } from '../support/files.js';
import { rpc, startFleet, tokenOf } from '../support/fleet.js';
import { fan, startSite } from '../support/site.js';

async function startCoordinator(seed = 'http://a.test/') {
  const { dir, serve } = await startFleet([seed]);
  const accounts = (...args) =>
    dcrawl(['accounts', ...args, '--server', serve.url, '--dir', tempDir()], { env: { DCRAWL_TOKEN: tokenOf(dir) } });
  return {
    dir,
    url: serve.url,
    accounts,
    invite: async (...flags) => (await accounts('invite', ...flags)).stdout.trim(),
    join: (code, home = tempDir(), ...flags) => dcrawl(['client', 'join', serve.url, code, '--dir', home, ...flags]),
  };
}
const failure = (text) => ({ code: 1, stderr: expect.stringContaining(text) });

test('accounts are managed from another machine, by operators only', async () => {
  const { dir, url, accounts } = await startCoordinator();
  const token = (await accounts('add', 'lab', '--email', 'lab@example.org')).stdout.trim();
  expect(await accounts('add', 'lab')).toMatchObject(failure('already an account'));
  await accounts('edit', 'lab', '--tlds', '.PT, br');
  const { stdout } = await accounts('list', '--json');
  expect(JSON.parse(stdout.split('\n')[1])).toMatchObject({
    name: 'lab',
    email: 'lab@example.org',
    tlds: ['pt', 'br'],
  });
  expect((await dcrawl(['accounts', 'list', '--json', '--dir', dir])).stdout).toBe(stdout);
  for (const method of ['addAccount', 'editAccount', 'revokeAccount', 'listAccounts', 'addInvitation'])
    expect((await rpc(url, token, method, { name: 'lab', role: 'operator' })).error.code).toBe(-32_003);
  expect((await rpc(url, tokenOf(dir), 'addAccount', { name: 'x', email: 'wrong' })).error.code).toBe(-32_602);
  await accounts('revoke', 'lab');
  expect((await rpc(url, token, 'isAlive')).error.code).toBe(-32_001);
});

test('a volunteer joins with a code, and then crawls with no flags', async () => {
  const { accounts, invite, join: joinWith } = await startCoordinator((await startSite(fan(2))).url);
  const [code, home] = [await invite(), tempDir()];
  expect(await joinWith(` ${code.toLowerCase()}`, home, '--account', 'owner')).toMatchObject(
    failure('choose another name'),
  );
  expect(await joinWith(code, home, '--account', 'lab', '--location', 'PT')).toMatchObject({ code: 0 });
  expect(statSync(join(home, 'token')).mode & 0o777).toBe(0o600);
  expect((await dcrawl(['client', 'foreground', '--dir', home, '--exit-when-done'])).code).toBe(0);
  expect((await accounts('list')).stdout).toMatch(/lab {2}client {2}PT {2}by invitation \w{8}\n.*3 pages/);
  expect(await joinWith(code)).toMatchObject(failure('used up'));
  expect(await joinWith(await invite(), home)).toMatchObject(failure('holds a token already'));
});

test('a code makes only its number of client accounts, and only while it holds', async () => {
  const { url, accounts, invite, join: joinWith } = await startCoordinator();
  const [code, brief, revoked] = [await invite('--uses', 2), await invite('--expires', 1), await invite()];
  const signUp = (digit) => rpc(url, code, 'signUp', { token: String(digit).repeat(48), role: 'operator' });
  const first = await signUp(0);
  expect(await signUp(0)).toEqual(first);
  expect((await Promise.all([1, 2, 3, 4].map(signUp))).filter(({ result }) => result)).toHaveLength(1);
  expect((await accounts('list')).stdout.match(/^volunteer-\w+ {2}client/gm)).toHaveLength(2);
  for (const method of ['getStatus', 'isAlive', 'listAccounts'])
    expect((await rpc(url, code, method)).error.code).toBe(-32_003);
  expect((await fetch(`${url}/metrics`, { headers: { authorization: `Bearer ${code}` } })).status).toBe(403);

  await accounts('uninvite', revoked);
  await until(async () => (await accounts('invitations')).stdout === '');
  expect(await joinWith(brief)).toMatchObject(failure('expired'));
  expect(await joinWith(revoked)).toMatchObject(failure('knows no invitation'));
  for (let i = 0; i < 10; i++) await rpc(url, `guess${i}`, 'signUp');
  expect(await joinWith(await invite())).toMatchObject(failure('Too many failed logins'));
});
