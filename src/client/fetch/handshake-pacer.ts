// A TLS handshake takes milliseconds of CPU. If a thousand began at once, the requests on open connections would wait for seconds
// behind them. Those connections would expire meanwhile, so every request would need a handshake again, and for good.
import { Semaphore } from '../../runtime/semaphore.ts';

const PER_INTERVAL = 32;
/** A busy event loop runs its timers late, and so begins fewer handshakes. */
const INTERVAL_MS = 40;

/**
 * Of the handshakes with origins that already have a connection, this many begin in each turn of the event loop. Responses are
 * read between them, so the worker threads have pages meanwhile.
 */
const FURTHER_PER_TURN = 2;

const recent = new Semaphore(PER_INTERVAL);
const further = new Semaphore(FURTHER_PER_TURN);

/** Resolves when this thread may begin another handshake. Wait for it before taking a connection slot. */
export async function awaitHandshakeTurn(isFurtherConnection = false): Promise<void> {
  if (isFurtherConnection) {
    await further.acquire();
    setImmediate(() => further.release());
  }
  await recent.acquire();
  setTimeout(() => recent.release(), INTERVAL_MS);
}
