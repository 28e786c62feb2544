import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const DCRAWL = [process.execPath, fileURLToPath(new URL('../../bin/dcrawl.js', import.meta.url))];
/** Reading the machine's extra certificates adds a fixed time to each start of Node, which would skew the ratios. */
export const TIMED_ENV = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };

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

/** Samples the CPU seconds of each thread of the command under GNU time. The main thread comes first. */
function watchThreads({ child, ended }) {
  const threads = new Map();
  const timer = setInterval(() => {
    try {
      const pid = readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, 'utf8').trim();
      for (const id of readdirSync(`/proc/${pid}/task`))
        threads.set(id, cpuSecondsOf(pid, `/proc/${pid}/task/${id}/stat`));
    } catch {
      // It has just ended.
    }
  }, 200);
  void ended.finally(() => clearInterval(timer));
  return threads;
}

/** Runs a command to its end under GNU time. */
export async function timed(command, { codes = [0], ...options } = {}) {
  const startedAt = performance.now();
  const running = launch(['/usr/bin/time', '-f', '\n%M %U %S', ...command], options);
  const threads = watchThreads(running);
  if (!codes.includes(await running.ended)) throw new Error(`${command.join(' ')} failed:\n${running.stderr}`);
  const [kb, user, system] = running.stderr.trim().split('\n').at(-1).split(' ').map(Number);
  return {
    seconds: (performance.now() - startedAt) / 1000,
    cpu: user + system,
    mb: (kb * 1024) / 1e6,
    threads: [...threads.values()],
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

/** Says whether a value meets its target. Of a list of values, one for each round, the median counts. */
export function printTarget(what, measured, { least = -Infinity, most = Infinity }) {
  const values = [measured].flat();
  const value = values.some(Number.isNaN) ? NaN : median(values);
  // One of its parts is left out by --only.
  if (Number.isNaN(value) && process.argv.includes('--only')) return;
  if (!Number.isFinite(value)) throw new Error(`nothing was measured for ${what}`);
  const target = most === Infinity ? `at least ${least}` : `at most ${most}`;
  const short = (each) => Number(each.toPrecision(3));
  const range = values.length > 1 ? `, from ${short(Math.min(...values))} to ${short(Math.max(...values))}` : '';
  console.log(`${value >= least && value <= most ? 'met   ' : 'MISSED'} ${what}: ${short(value)}${range} (${target})`);
}
