import type pg from 'pg';

/** Beyond this many characters of values that are held back, a write is waited for. That bounds the memory. */
const MAX_HELD_LENGTH = 2 ** 20;

/**
 * Sends the statements of one transaction. A write whose result nobody reads is held back, and goes out with the next statement.
 * That saves its round trip, and its error is thrown by that statement.
 */
export class QueryPipeline {
  /** The first error of a write that was held back. */
  failure: unknown;
  readonly #client: pg.Client;
  #isCorked = false;
  #heldLength = 0;

  constructor(client: pg.Client) {
    this.#client = client;
  }

  async write(query: pg.QueryConfig): Promise<void> {
    for (const value of query.values ?? []) this.#heldLength += typeof value === 'string' ? value.length : 8;
    if (this.#heldLength > MAX_HELD_LENGTH) await this.query(query);
    else this.#send(query).catch((error: unknown) => (this.failure ??= error));
  }

  /** Statements that are given in the same tick go out together. */
  async query(query: pg.QueryConfig): Promise<pg.QueryResult> {
    const answer = this.#send(query);
    process.nextTick(() => this.flush());
    const result = await answer.catch((error: unknown) => Promise.reject(this.failure ?? error));
    // After an error PostgreSQL answers COMMIT by rolling back, and calls that a success.
    if (this.failure) throw this.failure;
    return result;
  }

  flush(): void {
    if (this.#isCorked) this.#client.connection.stream.uncork();
    this.#isCorked = false;
    this.#heldLength = 0;
  }

  #send(query: pg.QueryConfig): Promise<pg.QueryResult> {
    if (!this.#isCorked) this.#client.connection.stream.cork();
    this.#isCorked = true;
    return this.#client.query(query);
  }
}
