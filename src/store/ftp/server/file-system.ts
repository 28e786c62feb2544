import { randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream, existsSync, type Stats } from 'node:fs';
import { readdir, realpath, rename, rm, stat } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { dirname, join, posix, sep } from 'node:path';
import { type Readable, Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { describeError, errorCode } from '../../../runtime/errors.ts';
import { commitFile, makeFolder, partialName } from '../../durable.ts';
import { PARTIAL } from '../../store.ts';

type NamedStats = Stats & { name: string };

// How long to wait after an upload to see whether its sender died. That closes the data connection as a finished upload
// does, but the control connection too.
const SENDER_CHECK_MS = 150;

/**
 * One FTP connection's view of the store, in the shape `ftp-srv` asks for. Files can be added, but never replaced,
 * changed or removed. Which login may read or add is decided by the commands that it is given.
 */
export class FtpFiles {
  readonly #root: string;
  readonly #control: Socket;
  /** This connection's unfinished uploads, which end with it. */
  readonly #partials = new Set<string>();
  cwd = '/';

  /** `root` has its symbolic links resolved. */
  constructor(root: string, control: Socket) {
    this.#root = root;
    this.#control = control;
    control.once('close', () =>
      this.#partials.forEach((file) => {
        rm(file, { force: true }).catch(() => {});
      }),
    );
  }

  currentDirectory(): string {
    return this.cwd;
  }

  get(name: string): Promise<NamedStats> {
    return this.#at(name, async (file) => Object.assign(await stat(file), { name }));
  }

  list(name = '.'): Promise<NamedStats[]> {
    return this.#at(name, async (folder) => {
      const names = (await readdir(folder)).filter((each) => !each.endsWith(PARTIAL));
      const found = await Promise.allSettled(names.map((each) => this.get(posix.join(name, each))));
      return found.flatMap((each, i) =>
        each.status === 'fulfilled' ? [Object.assign(each.value, { name: names[i]! })] : [],
      );
    });
  }

  async chdir(name: string): Promise<string> {
    if (!(await this.get(name)).isDirectory()) throw new Error('not a folder');
    return (this.cwd = posix.resolve(this.cwd, name));
  }

  async mkdir(name: string): Promise<string> {
    await this.#at(name, (path) => this.#makeFolder(path));
    return posix.resolve(this.cwd, name);
  }

  read(name: string, { start }: { start?: number }): Promise<Readable> {
    return this.#at(name, async (file) => {
      if (!(await stat(file)).isFile()) throw new Error('not a file');
      return createReadStream(file, { start, highWaterMark: 2 ** 20 });
    });
  }

  write(name: string): Promise<Writable> {
    return this.#at(name, async (target) => {
      if (existsSync(target)) throw new Error('the file exists, and the store never replaces one');
      await makeFolder(dirname(target));
      const file = target.endsWith(PARTIAL) ? target : partialName(target);
      this.#partials.add(file);
      return this.#receive(file, target);
    });
  }

  async rename(from: string, to: string): Promise<void> {
    const file = await this.#at(from, async (path) => path);
    if (!this.#partials.has(file)) throw new Error(`only a ${PARTIAL} file that this connection sent can be renamed`);
    await this.#at(to, (target) => commitFile(file, target));
    this.#partials.delete(file);
  }

  /**
   * Creates a folder. A file in its place at the top of the store is moved aside, so that it cannot block a host's
   * archives.
   */
  async #makeFolder(path: string): Promise<void> {
    const isInTheWay = dirname(path) === this.#root && (await stat(path).catch(() => undefined))?.isFile();
    if (isInTheWay) await rename(path, `${path}.moved-${randomUUID()}`);
    await makeFolder(path);
  }

  #receive(file: string, target: string): Writable {
    const disk = createWriteStream(file, { flags: 'wx' });
    const complete = async (): Promise<void> => {
      await finished(disk.end());
      if (file === target) return;
      this.#control.resume();
      await sleep(SENDER_CHECK_MS);
      if (this.#control.destroyed || this.#control.readableEnded) throw new Error('the sender has gone');
      await commitFile(file, target);
      this.#partials.delete(file);
    };
    const upload = new Writable({
      highWaterMark: 2 ** 20,
      write: (chunk: Buffer, _encoding, done) => {
        disk.write(chunk, (error) => done(error && plainError(error)));
      },
      final: (done) => {
        void complete().then(
          () => done(),
          (error: unknown) => done(plainError(error)),
        );
      },
      destroy: (error, done) => {
        disk.destroy();
        return done(error);
      },
    });
    const abandon = (): void => {
      upload.destroy();
    };
    this.#control.once('close', abandon);
    disk.on('error', (error) => upload.destroy(plainError(error)));
    disk.once('close', () => this.#control.off('close', abandon));
    // ftp-srv signals the end of the data by emitting "close".
    return upload.on('error', () => {}).once('close', () => upload.destroyed || upload.end());
  }

  async #at<T>(name: string, work: (path: string) => Promise<T>): Promise<T> {
    if (!name || /[\0-\x1f\\]/.test(name)) throw new Error('not a usable name');
    try {
      const path = join(this.#root, posix.resolve(this.cwd, name));
      let existing = path;
      while (!existsSync(existing)) existing = dirname(existing);
      if (!((await realpath(existing)) + sep).startsWith(this.#root + sep)) throw new Error('outside the store');
      return await work(path);
    } catch (error) {
      throw plainError(error);
    }
  }
}

/** Returns an error without the server's own paths, which Node's messages would show. */
function plainError(error: unknown): Error {
  if (errorCode(error) === 'EEXIST') return new Error('the file exists, and the store never replaces one');
  return new Error(describeError(error).split(/, \w+ '/, 1)[0]);
}
