import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { dcrawl, service, start, statusOf, until } from './dcrawl.js';
import { tempDir } from './files.js';

export async function startFleet(seeds, flags = []) {
  const dir = tempDir();
  const ftp = await service(['ftp', '--dir', dir]);
  const serve = await service(['serve', ...seeds, '--dir', dir, '--store', ftp.url, '--delay', 0, ...flags]);
  return { dir, ftp, serve };
}

/** Runs `client` commands in a folder of their own. */
export function clientOf({ dir: home, serve }, token = readFileSync(join(home, 'token'), 'utf8')) {
  const dir = tempDir();
  const args = (command, flags) => [
    ['client', command, '--dir', dir, '--server', serve.url, '--threads', 1, ...flags],
    { env: { DCRAWL_TOKEN: token } },
  ];
  const pid = () => Number(readFileSync(join(dir, 'client.pid'), 'utf8'));
  const run = (command, ...flags) => dcrawl(...args(command, flags));
  onTestFinished(async () => (await run('status')).code === 0 && process.kill(pid(), 'SIGKILL'));
  return { dir, pid, run, foreground: (...flags) => start(...args('foreground', flags)) };
}

export const doneIn = (dir, count) => until(async () => (await statusOf(dir)).done === count);
export const verified = async (dir) => (await dcrawl(['verify', '--dir', dir])).stdout;

export const tokenOf = (dir) => readFileSync(join(dir, 'token'), 'utf8').trim();

export async function rpc(url, token, method, params = {}) {
  const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
  return (await fetch(url, { method: 'POST', headers: { authorization: `Bearer ${token}` }, body })).json();
}
