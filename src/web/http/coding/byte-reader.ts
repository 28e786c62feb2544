const EMPTY = Buffer.alloc(0);

/** Reads a stream of chunks by bytes, for formats with headers and frames. */
export class ByteReader {
  readonly #source: AsyncIterator<Buffer>;
  #pending: Buffer = EMPTY;

  constructor(chunks: AsyncIterable<Buffer>) {
    this.#source = chunks[Symbol.asyncIterator]();
  }

  /** Returns the next `count` or more bytes without consuming them. There are fewer only at the end. */
  async peek(count: number): Promise<Buffer> {
    while (this.#pending.length < count) {
      const next = await this.#source.next();
      if (next.done) break;
      this.#pending = this.#pending.length === 0 ? next.value : Buffer.concat([this.#pending, next.value]);
    }
    return this.#pending;
  }

  /** Consumes `count` bytes. There are fewer only at the end. */
  async read(count: number): Promise<Buffer> {
    await this.peek(count);
    return this.readSome(count);
  }

  /** Consumes what is at hand, up to `most` bytes. The result is empty only at the end. */
  async readSome(most = Infinity): Promise<Buffer> {
    const taken = (await this.peek(Math.min(1, most))).subarray(0, most);
    this.#pending = this.#pending.subarray(taken.length);
    return taken;
  }

  /** Consumes bytes up to and including `delimiter`. It stops short at the end, or once it has over `most` bytes. */
  async readThrough(delimiter: number, most: number): Promise<Buffer> {
    const parts: Buffer[] = [];
    for (let size = 0; size <= most;) {
      const at = (await this.peek(1)).indexOf(delimiter);
      const part = await this.readSome(at < 0 ? Infinity : at + 1);
      parts.push(part);
      size += part.length;
      if (at >= 0 || part.length === 0) break;
    }
    return Buffer.concat(parts);
  }

  /** Puts bytes back that were read too far. */
  unread(bytes: Buffer): void {
    this.#pending = this.#pending.length === 0 ? bytes : Buffer.concat([bytes, this.#pending]);
  }

  /** Yields all that is left, and then closes the source. */
  async *rest(): AsyncGenerator<Buffer> {
    try {
      for (let chunk; (chunk = await this.readSome()).length > 0;) yield chunk;
    } finally {
      await this.close();
    }
  }

  async close(): Promise<void> {
    await this.#source.return?.();
  }
}
