import { hash } from 'node:crypto';
import {
  closeSync,
  createWriteStream,
  existsSync,
  fsyncSync,
  linkSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import gt from 'semver/functions/gt.js';
import type { Throttle } from '../../../client/limits/throttle.ts';
import type { FailoverRpcClient } from '../../../client/remote/failover-rpc-client.ts';
import type { DataDir } from '../../../config/data-dir.ts';
import { readBody } from '../../../protocol/rpc/body.ts';
import { writeFileAtomic } from '../../../runtime/atomic-file.ts';
import { describeError } from '../../../runtime/errors.ts';
import { tryLock, type Unlock } from '../../../runtime/lock.ts';
import type { Log } from '../../../runtime/log.ts';
import { runProgram } from '../../../runtime/run-program.ts';
import { VERSION } from '../../../runtime/version.ts';
import { checkedRelease, PLATFORM, type Release, sha256OfFile } from './releases.ts';

interface UpdateState {
  staged?: Release;
  /** The hash of a binary that did not start, which is not tried again. */
  failed?: string;
}

const MAX_DESCRIPTION_BYTES = 10_000;

/** The files by which one client replaces the binary that it runs from. Several clients may share that binary. */
export class Binary {
  readonly staged: string;
  readonly #previous: string;
  readonly #stateFile: string;

  constructor(dir: DataDir) {
    const mark = hash('sha256', dir.root).slice(0, 8);
    // The files go beside the binary, as only a rename within one file system is atomic.
    this.staged = `${process.execPath}.new-${mark}`;
    this.#previous = `${process.execPath}.old-${mark}`;
    this.#stateFile = dir.clientUpdate;
  }

  get state(): UpdateState {
    try {
      return JSON.parse(readFileSync(this.#stateFile, 'utf8')) as UpdateState;
    } catch {
      return {};
    }
  }

  set state(state: UpdateState) {
    writeFileAtomic(this.#stateFile, JSON.stringify(state));
  }

  /** Waits for the lock on the binary. Without it, one client could keep a binary that another is still trying out. */
  async lock(): Promise<Unlock> {
    const file = join(dirname(process.execPath), `.${basename(process.execPath)}.lock`);
    for (;;) {
      const unlock = tryLock(file, 0);
      if (unlock) return unlock;
      await sleep(50 + 100 * Math.random());
    }
  }

  /** Puts the staged binary in place atomically, and keeps the old one for `rollBack`. */
  swap(): void {
    rmSync(this.#previous, { force: true });
    linkSync(process.execPath, this.#previous);
    renameSync(this.staged, process.execPath);
    syncFile(dirname(process.execPath));
  }

  keep(): void {
    rmSync(this.#previous, { force: true });
  }

  rollBack(): void {
    this.state = { failed: this.state.staged?.sha256 };
    if (existsSync(this.#previous)) renameSync(this.#previous, process.execPath);
    rmSync(this.staged, { force: true });
  }
}

export interface UpdaterOptions {
  binary: Binary;
  rpc: FailoverRpcClient;
  publicKey: string;
  throttle: Throttle | undefined;
  log: Log;
}

/** Polls for releases, and stages a valid one beside the binary. */
export class Updater {
  readonly #options: UpdaterOptions;
  #lastWarning = '';
  /** The hash of a release that was not what it said. It is fetched again only now and then. */
  #refused: { sha256: string; until: number } | undefined;

  constructor(options: UpdaterOptions) {
    this.#options = options;
  }

  /** Polls until a release is staged, and then returns true. Returns false once `signal` aborts. */
  async watch(intervalMs: number, signal: AbortSignal): Promise<boolean> {
    while (!signal.aborted) {
      if (await this.check(signal)) return true;
      await sleep(intervalMs, undefined, { signal }).catch(() => {});
    }
    return false;
  }

  async check(signal: AbortSignal): Promise<boolean> {
    const { binary, rpc, publicKey, log } = this.#options;
    try {
      const response = await rpc.get(`releases/${PLATFORM}.json`, signal).catch(() => undefined);
      if (response?.statusCode !== 200) {
        await response?.body.dump();
        return false;
      }
      const release = checkedRelease(
        JSON.parse(await readBody(response.body, undefined, MAX_DESCRIPTION_BYTES)),
        publicKey,
      );
      const { version, platform, sha256 } = release;
      if (platform !== PLATFORM) throw new Error(`it is for ${platform}`);
      const isRefused =
        binary.state.failed === sha256 || (this.#refused?.sha256 === sha256 && this.#refused.until > performance.now());
      if (!gt(version, VERSION) || isRefused) return false;
      await this.#stage(release, signal);
      binary.state = { staged: release };
      log.info(`version ${version} is signed and whole; storing what is fetched, and then starting it`);
      return true;
    } catch (error) {
      rmSync(binary.staged, { force: true });
      if (!signal.aborted && this.#lastWarning !== describeError(error))
        log.warn(`refused a release: ${(this.#lastWarning = describeError(error))}`);
      return false;
    }
  }

  /** Downloads a release and checks it. It is run only after its hash is known to be the signed one. */
  async #stage({ version, platform, bytes, sha256 }: Release, signal: AbortSignal): Promise<void> {
    const { binary, rpc, throttle } = this.#options;
    const { body } = await rpc.get(`releases/${platform}.${sha256}`, signal);
    async function* bounded(): AsyncIterable<Buffer> {
      let size = 0;
      for await (const chunk of throttle?.limitRate(body) ?? (body as AsyncIterable<Buffer>)) {
        if ((size += chunk.length) > bytes) return;
        yield chunk;
      }
    }
    rmSync(binary.staged, { force: true });
    await pipeline(bounded(), createWriteStream(binary.staged, { mode: 0o755, flags: 'wx', flush: true })).catch(
      (error: unknown) => {
        body.on('error', () => {}).destroy();
        throw new Error(`cannot fetch it to ${binary.staged} (${describeError(error)})`);
      },
    );
    this.#refused = { sha256, until: performance.now() + 600_000 };
    if ((await sha256OfFile(binary.staged)) !== sha256) throw new Error('its binary is not the one that was signed');
    const said = await runProgram([binary.staged, '--version'], { timeoutMs: 60_000 }).catch(describeError);
    if (said.trim() !== version)
      throw new Error(`it does not run here as version ${version} (${said.trim().slice(0, 200)})`);
  }
}

function syncFile(path: string): void {
  if (process.platform === 'win32') return;
  const fd = openSync(path, 'r');
  fsyncSync(fd);
  closeSync(fd);
}
