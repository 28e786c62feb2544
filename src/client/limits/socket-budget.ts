// Fits a client's connections to the system's limit on open files.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import type { Socket } from 'node:net';

/** For the database, the store, the log and Node itself, and then for each thread's archives and pipes. */
const RESERVED_FILES = 64;
const FILES_PER_THREAD = 16;
/** A request may hold a socket for DNS, and one for each address that it tries. */
const FILES_PER_REQUEST = 2;

/** Counts the sockets to sites. Once they are many, a connection is closed after its request in place of being kept alive. */
export class SocketBudget {
  /** The most requests at once. */
  readonly requests: number;
  readonly #mostKept: number;
  #open = 0;

  constructor(fileLimit: number, wantedRequests: number, threads: number) {
    const usable = fileLimit - RESERVED_FILES - FILES_PER_THREAD * threads;
    this.requests = Math.max(1, Math.min(wantedRequests, Math.floor(usable / (FILES_PER_REQUEST + 1))));
    this.#mostKept = usable - FILES_PER_REQUEST * this.requests;
  }

  get isCrowded(): boolean {
    return this.#open > this.#mostKept;
  }

  track(socket: Socket): void {
    if (socket.destroyed) return;
    this.#open++;
    socket.once('close', () => this.#open--);
  }
}

/** Returns how many files this process may have open. Node has already raised that as far as it may. */
export function readFileLimit(): number {
  if (process.platform === 'win32') return Infinity;
  const limit = existsSync('/proc/self/limits')
    ? /^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1]
    : execFileSync('/bin/sh', ['-c', 'ulimit -n'], { encoding: 'latin1' });
  return Number(limit) || Infinity;
}
