import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/**
 * The network between the roles. A trap looks at what passes, and may swallow it and cut that connection.
 * It sees `{ isReply, text, asked, caller }`: `asked` is the request that a reply answers, and `caller` the client.
 */
export class Wires {
  #sockets = new Set();
  #servers = [];
  #traps = new Set();
  #callerIn;

  /** `callerIn` finds a client's name from the secret in a text. */
  constructor(callerIn) {
    this.#callerIn = callerIn;
  }

  /** Returns the port of a relay to `port`. */
  async relayTo(port) {
    const server = createServer({ noDelay: true }, (near) => {
      const far = connect({ port, host: '127.0.0.1', noDelay: true });
      const line = { port, asked: '', isReply: true };
      const cut = () => [near, far].forEach((socket) => (this.#sockets.delete(socket), socket.destroy()));
      for (const [from, to] of [
        [near, far],
        [far, near],
      ]) {
        this.#sockets.add(from.on('error', cut).on('close', cut));
        from.on('data', (chunk) => {
          const [isReply, text] = [from === far, chunk.toString('latin1')];
          if (!isReply) line.asked = (line.isReply ? '' : line.asked) + text;
          Object.assign(line, { isReply, text, caller: line.caller ?? this.#callerIn(text) });
          if ([...this.#traps].some((trap) => trap(line))) cut();
          else to.write(chunk);
        });
      }
    });
    this.#servers.push(server);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return server.address().port;
  }

  /** Cuts the first connection on which `matches` holds, just after `strike`. */
  trap(matches, strike = () => {}) {
    return new Promise((sprung) => {
      const trap = (line) => matches(line) && (this.#traps.delete(trap), strike(line), sprung(), true);
      this.#traps.add(trap);
    });
  }

  cut() {
    for (const socket of this.#sockets) socket.destroy();
  }

  close() {
    this.cut();
    for (const server of this.#servers) server.close();
  }
}
