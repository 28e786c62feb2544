import { open } from 'node:fs/promises';

const DELAY_MS = 1000;

/**
 * Flushes the write-ahead log to the disk in the background, soon after each commit. With `synchronous = NORMAL`, SQLite
 * would otherwise flush tens of megabytes at each checkpoint, while the event loop waits.
 */
export class WalFlusher {
  readonly #file: string;
  #timer: NodeJS.Timeout | undefined;
  #flushing = Promise.resolve();

  constructor(databaseFile: string) {
    this.#file = `${databaseFile}-wal`;
  }

  noteCommit(): void {
    this.#timer ??= setTimeout(() => {
      this.#flushing = this.#flush()
        // The checkpoint flushes again, and reports a disk that fails.
        .catch(() => {})
        .finally(() => (this.#timer = undefined));
    }, DELAY_MS).unref();
  }

  async close(): Promise<void> {
    clearTimeout(this.#timer);
    await this.#flushing;
  }

  async #flush(): Promise<void> {
    // Closing a file drops the whole process's locks on it. That is safe here, as SQLite holds none on its log.
    const log = await open(this.#file, 'r+');
    await log.datasync().finally(() => log.close());
  }
}
