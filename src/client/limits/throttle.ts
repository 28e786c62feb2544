import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

/** So much unused time may be made up for. */
const BURST_MS = 250;

/** One cap on bytes a second, for all of a client's traffic. Bytes are paid for once they have come, by waiting. */
export class Throttle {
  readonly #bytesPerMs: number;
  #clearAt = -Infinity;
  /** When `pace` last let bytes through. */
  lastSentAt = -Infinity;

  constructor(bytesPerSecond: number) {
    this.#bytesPerMs = bytesPerSecond / 1000;
  }

  /** Time until all so far is paid for. */
  get waitMs(): number {
    return Math.max(0, this.#clearAt - performance.now());
  }

  /** Returns how long to wait. Fewer than no bytes are a refund. */
  spend(bytes: number): number {
    this.#clearAt = Math.max(this.#clearAt, performance.now() - BURST_MS) + bytes / this.#bytesPerMs;
    return this.waitMs;
  }

  async *limitRate(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
    // In pieces of at most a second, so that the other side sees no long silence.
    const most = Math.ceil(Math.min(65_536, 1000 * this.#bytesPerMs));
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += most) {
        const piece = chunk.subarray(at, at + most);
        await sleep(this.spend(piece.length));
        this.lastSentAt = performance.now();
        yield piece;
      }
    }
  }

  /** Stops reading from the socket while it is in debt, so TCP slows the sender. It is below the HTTP readers, and so holds for both. */
  attach(socket: Socket, onHeld: (ms: number) => void): void {
    const push = socket.push.bind(socket);
    const read = socket._read.bind(socket);
    let timer: NodeJS.Timeout | undefined;
    socket._read = (size) => {
      if (!timer) read(size);
    };
    socket.push = (chunk: Buffer | null) => {
      const waitMs = chunk ? this.spend(chunk.length) : 0;
      if (waitMs > 0) {
        onHeld(waitMs);
        clearTimeout(timer);
        timer = setTimeout(() => {
          timer = undefined;
          return socket.destroyed || read(0);
        }, waitMs);
      }
      return push(chunk) && !timer;
    };
    socket.once('close', () => clearTimeout(timer));
  }
}
