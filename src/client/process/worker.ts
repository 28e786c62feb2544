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

port.on('message', (message: ToWorker) => {
  if (message.type === 'configure') {
    context = { settings: message.settings, spool: message.spool, recent: new RecentLinks() };
    return;
  }
  const { id } = message;
  const reply = (result: unknown, transfer?: ArrayBuffer[]): void =>
    port.postMessage({ id, result } satisfies FromWorker, transfer);
  const work =
    message.type === 'pack'
      ? packArchive(message.input, context.settings).then(reply)
      : processPage(message.input, context).then((output) =>
          reply(output, wholeBuffersOf(output.pieces.flatMap(({ payloads }) => payloads))),
        );
  work.catch((error: Error) =>
    port.postMessage({ id, error: { message: error.message, code: codeOf(error) } } satisfies FromWorker),
  );
});
