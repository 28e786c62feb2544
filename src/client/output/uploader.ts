import { describeError } from '../../runtime/errors.ts';
import { StoreOutage } from '../../store/store.ts';
import type { StoreBackend } from '../backends.ts';

/** Puts archives in the store, and retries while it is down, for up to `client.store_time` each. */
export class Uploader {
  /** The number of archives that it has stored. */
  uploads = 0;
  /** Why the last upload failed, until one works. The coordinator shows it on the dashboard. */
  trouble: string | undefined;
  readonly #url: string | null;
  readonly #backend: StoreBackend;
  readonly #timeoutMs: number;

  constructor(url: string | null, backend: StoreBackend, timeoutMs: number) {
    this.#url = url;
    this.#backend = backend;
    this.#timeoutMs = timeoutMs;
  }

  /** Resolves once the archive is durable in the store. Throws `StoreOutage` when the time is up. */
  async upload(name: string, file: string, signal: AbortSignal): Promise<void> {
    const { store, retrier } = this.#backend;
    const deadline = performance.now() + this.#timeoutMs;
    await retrier.run(async () => {
      try {
        await store.put(name, file);
      } catch (error) {
        this.trouble = describeError(error).slice(0, 500);
        // The store may be down for this client alone, and then others could crawl its hosts.
        throw performance.now() > deadline ? new StoreOutage(this.#url) : error;
      }
    }, signal);
    this.trouble = undefined;
    this.uploads++;
  }

  close(): void {
    this.#backend.store.close();
  }
}
