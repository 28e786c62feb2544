import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, vi } from 'vitest';
import { tempDir } from './files.js';

export const BIN = fileURLToPath(new URL('../../bin/dcrawl.js', import.meta.url));

export const until = (check) => vi.waitUntil(check, { timeout: 40_000, interval: 20 });

export const set = (...assignments) => assignments.flatMap((each) => ['--set', each]);

/** Starts a program, which ends with the test at the latest. With `input: false` its stdin stays open. */
export function launch(program, args, { env, input, cwd } = {}) {
  const child = spawn(program, args.flat().map(String), { cwd, env: { ...process.env, DCRAWL_TOKEN: '', ...env } });
  const chunks = [];
  const running = { child, stderr: '' };
  child.stdout.on('data', (chunk) => chunks.push(chunk));
  child.stderr.on('data', (chunk) => (running.stderr += chunk));
  child.stdin.on('error', () => {});
  if (input !== false) child.stdin.end(input);
  running.ended = once(child, 'close').then(([code]) => {
    const bytes = Buffer.concat(chunks);
    return { code, bytes, stdout: bytes.toString(), stderr: running.stderr };
  });
  running.stop = (signal = 'SIGTERM') => (child.kill(signal), running.ended);
  onTestFinished(() => running.stop('SIGKILL'));
  return running;
}

export const start = (args, options) => launch(process.execPath, [BIN, ...args], options);
export const dcrawl = (args, options) => start(args, options).ended;

export async function exported(dir, what = 'pages') {
  const { code, stdout, stderr } = await dcrawl(['export', what, '--dir', dir]);
  expect(code, stderr).toBe(0);
  return stdout.split('\n').filter(Boolean).map(JSON.parse);
}

export async function statusOf(dir) {
  return JSON.parse((await dcrawl(['status', '--json', '--dir', dir])).stdout);
}

/** Runs a whole crawl without a delay. `outcomes` has each URL's reason or state, by its path if it is on the seed's site. */
export async function crawl(seed, flags = [], { dir = tempDir(), ...options } = {}) {
  const result = await dcrawl(['crawl', seed, '--dir', dir, '--delay', 0, '--threads', 1, ...flags], options);
  const rows = await exported(dir);
  const { origin } = new URL([seed].flat()[0]);
  const short = (url) => (url.startsWith(`${origin}/`) ? url.slice(origin.length) : url);
  const pages = Object.fromEntries(rows.map((row) => [short(row.url), row]));
  const outcomes = Object.fromEntries(rows.map(({ url, state, reason }) => [short(url), reason ?? state]));
  return { ...result, dir, pages, outcomes };
}

/** Starts `serve` or `ftp`, on a free port unless the arguments name one. */
export async function service(args, options) {
  const running = start([...args, ...(args.includes('--listen') ? [] : ['--listen', '127.0.0.1:0'])], options);
  await until(() => /listening on/.test(running.stderr) || running.child.exitCode !== null);
  const url = /listening on ([^\s;]+)/.exec(running.stderr)?.[1];
  expect(url, running.stderr).toBeDefined();
  return Object.assign(running, { url, address: new URL(url).host });
}
