import { once } from 'node:events';
import { createServer } from 'node:net';

/** A port below the range that the system hands out by itself, so that it stays free while a server restarts. */
export async function freePort() {
  for (;;) {
    const port = 21_000 + Math.floor(Math.random() * 11_000);
    const server = createServer().listen(port, '127.0.0.1');
    if (await once(server, 'listening').catch(() => false)) return once(server.close(), 'close').then(() => port);
  }
}
