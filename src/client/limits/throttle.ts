import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

/** How much unused time may be made up for in a burst. */
const BURST_MS = 250;

/** Caps the bytes a second of all of a client's traffic. Bytes are counted once they have come, and later ones wait. */
export class Throttle {
  readonly #bytesPerMs: number;
  #clearAt = -Infinity;
  /** When `limitRate` last let bytes through. */
  lastSentAt = -Infinity;

  constructor(bytesPerSecond: number) {
    this.#bytesPerMs = bytesPerSecond / 1000;
  }

  /** The time until the bytes so far are within the cap. */
  get waitMs(): number {
    return Math.max(0, this.#clearAt - performance.now());
  }

  /** Counts bytes against the cap, and returns how long to wait. A negative count undoes a reservation. */
  spend(bytes: number): number {
    this.#clearAt = Math.max(this.#clearAt, performance.now() - BURST_MS) + bytes / this.#bytesPerMs;
    return this.waitMs;
  }

  async *limitRate(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
    // Send at most a second's worth at a time, so that the other side sees no long silence.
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

  /**
   * Stops reading from a socket while over the cap, so that TCP slows the sender. It works below all the HTTP readers.
   */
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
