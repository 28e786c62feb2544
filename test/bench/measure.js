import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const DCRAWL = [process.execPath, fileURLToPath(new URL('../../bin/dcrawl.js', import.meta.url))];

// Each running child has a listener that ends it with this process.
process.setMaxListeners(50);

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

export async function inTempDir(work) {
  const dir = mkdtempSync(join(tmpdir(), 'dcrawl-bench-'));
  try {
    return await work(dir);
  } finally {
    rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
  }
}

/** The most memory that a running process has had resident. */
export function peakMbOf(pid) {
  return (Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) * 1024) / 1e6;
}

/** The CPU seconds that a running process has used, with its children that have ended. */
export function cpuSecondsOf(pid, file = `/proc/${pid}/stat`) {
  const fields = readFileSync(file, 'utf8').split(') ').at(-1).split(' ');
  return fields.slice(11, file.includes('/task/') ? 13 : 15).reduce((sum, ticks) => sum + Number(ticks), 0) / 100;
}

export function launch([program, ...args], options) {
  const child = spawn(program, args.map(String), { stdio: ['ignore', 'ignore', 'pipe'], ...options });
  const running = { child, stderr: '', ended: once(child, 'close').then(([code]) => code) };
  const kill = () => child.kill();
  process.on('exit', kill);
  child.once('close', () => process.off('exit', kill));
  child.stderr.on('data', (chunk) => (running.stderr = (running.stderr + chunk).slice(-10_000)));
  running.stop = () => (kill(), running.ended);
  return running;
}

/** Runs a command to its end under GNU time. */
export async function timed(command, { codes = [0], ...options } = {}) {
  const startedAt = performance.now();
  const running = launch(['/usr/bin/time', '-f', '\n%M', ...command], options);
  if (!codes.includes(await running.ended)) throw new Error(`${command.join(' ')} failed:\n${running.stderr}`);
  return {
    seconds: (performance.now() - startedAt) / 1000,
    mb: (Number(running.stderr.trim().split('\n').at(-1)) * 1024) / 1e6,
  };
}

/** Starts `dcrawl serve` or `dcrawl ftp`, and waits until it listens. */
export async function service(args, options, command = DCRAWL) {
  const running = launch([...command, ...args], options);
  while (!(running.url = /listening on ([^\s;]+)/.exec(running.stderr)?.[1])) {
    if (running.child.exitCode !== null) throw new Error(running.stderr);
    await sleep(5);
  }
  return running;
}

export function printTable(heads, rows) {
  if (rows.length === 0 || rows.flat().some((cell) => /^(?:NaN|Infinity|undefined)/.test(cell)))
    throw new Error(`nothing was measured: ${JSON.stringify(rows)}`);
  for (const cells of [heads, heads.map(() => '---'), ...rows]) console.log(`| ${cells.join(' | ')} |`);
  console.log();
}

export function printTarget(what, value, { least = -Infinity, most = Infinity }) {
  // It is left out by --only.
  if (Number.isNaN(value)) return;
  const target = most === Infinity ? `at least ${least}` : `at most ${most}`;
  console.log(
    `${value >= least && value <= most ? 'met   ' : 'MISSED'} ${what}: ${Number(value.toPrecision(3))} (${target})`,
  );
}
