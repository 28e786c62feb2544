import { parentPort } from 'node:worker_threads';
import { wholeBuffersOf } from '../../archive/payload.ts';
import { codeOf } from '../../config/errors.ts';
import { RecentLinks } from '../../web/recent-links.ts';
import { packArchive } from './pack-archive.ts';
import { type ProcessContext, processPage } from './process-page.ts';
import type { FromWorker, ToWorker } from './worker-pool.ts';

// The entry point of each worker thread.

const port = parentPort!;
let context: ProcessContext;

const replies: FromWorker[] = [];
const moved: ArrayBuffer[] = [];

port.on('message', (message: ToWorker) => {
  if (!Array.isArray(message)) {
    context = { settings: message.settings, spool: message.spool, recent: new RecentLinks() };
    return;
  }
  for (const { id, type, input } of message) {
    const work =
      type === 'pack'
        ? packArchive(input, context.settings).then((result) => reply({ id, result }))
        : processPage(input, context).then((result) =>
            reply({ id, result }, wholeBuffersOf(result.pieces.flatMap(({ payloads }) => payloads))),
          );
    work.catch((error: Error) => reply({ id, error: { message: error.message, code: codeOf(error) } }));
  }
});

function reply(message: FromWorker, transfer: ArrayBuffer[] = []): void {
  moved.push(...transfer);
  // By the next tick, all of the batch that needs no disk is done.
  if (replies.push(message) === 1) process.nextTick(() => port.postMessage(replies.splice(0), moved.splice(0)));
}
