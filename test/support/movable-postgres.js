import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { startPostgres } from './postgres.js';
import { listen } from './site.js';

/** Starts PostgreSQL for one test, behind an address that can move to another server, as a managed service's does. */
export async function startMovablePostgres() {
  const old = await startPostgres();
  onTestFinished(old.stop);
  const url = new URL(await old.newDatabase());
  let target = old.port;
  const relay = createServer((near) => {
    const far = connect(target, '127.0.0.1').on('error', () => near.destroy());
    near
      .on('error', () => far.destroy())
      .pipe(far)
      .pipe(near);
  });
  url.port = (await listen(relay)).port;
  return {
    url: url.href,
    /** Turns the server into a standby, beside a new primary. Returns the function that moves the address to that one. */
    async failOver() {
      const promoted = await old.failOver();
      onTestFinished(promoted.stop);
      return () => void (target = promoted.port);
    },
  };
}
