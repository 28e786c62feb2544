import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { type SecureContext, TLSSocket } from 'node:tls';
import Bluebird from 'bluebird';
import { errorCode } from '../../../runtime/errors.ts';

export interface PassiveOptions {
  ports: readonly [number, number];
  publicAddress: string | null;
  tls: SecureContext | undefined;
}

const CONNECT_MS = 30_000;

/** One data connection, in the shape that the transfer commands of `ftp-srv` use. */
export class DataPort {
  socket: Socket | null = null;
  readonly #control: Socket;
  readonly #server: Server;
  readonly #connected: Promise<unknown>;
  readonly #timer = setTimeout(() => this.end(), CONNECT_MS);

  constructor(control: Socket, secureContext: SecureContext | undefined) {
    this.#control = control;
    this.#server = createServer({ pauseOnConnect: true, allowHalfOpen: true, noDelay: true }, (socket) => {
      socket.on('error', () => {});
      // Anyone could find the port, but the transfer belongs to the one who logged in.
      if (this.socket || socket.remoteAddress !== control.remoteAddress) {
        socket.destroy();
        return;
      }
      this.socket = secureContext
        ? new TLSSocket(socket, { isServer: true, secureContext }).on('error', () => {})
        : socket;
      this.#stopListening();
    });
    this.#connected = new Promise((resolve) => this.#server.once('settled', resolve));
  }

  /** Listens on a free port in the range, and returns it. Returns undefined if none is free. */
  async open([first, last]: readonly [number, number]): Promise<number | undefined> {
    const count = last - first + 1;
    const start = Math.floor(Math.random() * count);
    for (let i = 0; i < count && !this.#control.destroyed; i++) {
      const port = first + ((start + i) % count);
      try {
        await once(this.#server.listen(port, this.#control.localAddress), 'listening');
        return port;
      } catch (error) {
        if (errorCode(error) !== 'EADDRINUSE') break;
      }
    }
    return undefined;
  }

  /** Resolves to the data socket. It is a Bluebird promise, as `ftp-srv` calls Bluebird's own methods on it. */
  waitForConnection(): Bluebird<Socket> {
    return Bluebird.resolve(this.#connected).then(() => this.socket ?? Promise.reject(new Error('No data connection')));
  }

  end(): void {
    const { socket } = this;
    this.socket = null;
    this.#stopListening();
    socket?.setTimeout(CONNECT_MS, () => socket.destroy()).end(() => socket.destroy());
  }

  #stopListening(): void {
    clearTimeout(this.#timer);
    this.#server.close().emit('settled');
  }
}
