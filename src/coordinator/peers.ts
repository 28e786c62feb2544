import { hashSecret } from '../auth/secrets.ts';
import type { Database } from '../frontier/db/database.ts';
import { COORDINATORS } from '../frontier/records.ts';
import type { Log } from '../runtime/log.ts';

const FORGET_MS = 10_000;

/** Tracks the coordinators that share a database, so that clients can be told of them and fail over. */
export class Peers {
  urls: string[] = [];
  readonly #database: Database;
  readonly #self: { url: string; tokenHash: string };
  readonly #log: Log;

  constructor(database: Database, url: string, token: string, log: Log) {
    this.#database = database;
    this.#self = { url, tokenHash: hashSecret(token) };
    this.#log = log;
  }

  /** Records that this coordinator is alive, and reads which others are. */
  async refresh(): Promise<void> {
    const alive = await this.#database.parallel(['peers'], async (tables) => {
      await tables.records.set(COORDINATORS, this.#self.url, { ...this.#self, seenAt: tables.now });
      const all = await tables.records.all(COORDINATORS);
      const gone = all.filter(({ seenAt }) => seenAt < tables.now - FORGET_MS);
      for (const { url } of gone) await tables.records.delete(COORDINATORS, url);
      return all.filter((each) => !gone.includes(each));
    });
    for (const { url, tokenHash } of alive) {
      if (tokenHash === this.#self.tokenHash || this.urls.includes(url)) continue;
      this.#log.warn(
        `the coordinator at ${url} has another token, so only clients with an account can use both. Give both one DCRAWL_TOKEN.`,
      );
    }
    this.urls = alive.map(({ url }) => url);
  }
}
