import { once } from 'node:events';
import { parentPort, workerData } from 'node:worker_threads';
import { freePayloads } from '../../archive/free-payloads.ts';
import { gatherPayloads, type Payload } from '../../archive/payload.ts';
import type { Config } from '../../config/schema.ts';
import { Plugins } from '../../plugins/loader.ts';
import { orExit } from '../../runtime/end-thread.ts';
import { errorCode, UsageError } from '../../runtime/errors.ts';
import type { WorkerStep } from '../page-step.ts';
import { packTarball } from './pack-tarball.ts';
import { decodeInput, encodeOutput } from './page-messages.ts';
import type { PageRunner, PageRunnerOptions } from './page-runner.ts';
import type { PageInput } from './process-page.ts';
import { type FromWorker, STARTED, STOPPED, type ToWorker } from './worker-messages.ts';
import type { ThreadData } from './worker-thread.ts';

const replies: FromWorker[] = [];
/** The payloads of the records in `replies`. */
const sent: Payload[][] = [];
/** What this thread has no use for once `replies` are sent. */
const spent: Payload[] = [];

/** Starts a worker thread's plug-ins, and then processes pages and packs tarballs as the pool asks. */
export async function runWorkerLoop(steps: readonly WorkerStep[]): Promise<void> {
  // Decoded pages and their records then share allocations, each of which has a fixed cost.
  Buffer.poolSize = 256 * 1024;
  if ((workerData as ThreadData).isFirst) await import('./page-runner.ts');
  const plugins = new Plugins((await once(parentPort!, 'message'))[0] as Config['plugins']);
  const parts = await Promise.resolve()
    .then(async () => ({ parsers: await plugins.start('parser'), processors: await plugins.start('processor') }))
    .catch((error: Error) => fail(STARTED, error));
  if (!parts) return;
  reply({ id: STARTED });

  let options: PageRunnerOptions;
  let runner: Promise<PageRunner> | undefined;
  const onMessage = (message: ToWorker): void => {
    if (message === 'stop') {
      const warnings: string[] = [];
      void plugins.stop({ warn: (text) => warnings.push(text) }).then(() => reply({ id: STOPPED, result: warnings }));
    } else if (!Array.isArray(message)) {
      options = { settings: message.settings, spool: message.spool, ...parts, steps };
      runner = undefined;
    } else {
      for (const [id, type, input] of message) {
        const work =
          type === 'pack'
            ? packTarball(input).then(() => reply({ id }))
            : (runner ??= loadPageRunner(options)).then((run) => runPage(id, run, decodeInput(input)));
        work.catch((error: Error) => fail(id, error));
      }
    }
  };
  parentPort!.on('message', orExit(onMessage));
}

async function runPage(id: number, run: PageRunner, input: PageInput): Promise<void> {
  const bodies = input.responses.map(({ body }) => body);
  const output = await run(input);
  spent.push(...bodies);
  for (const { payloads } of output.records) {
    sent.push(payloads);
    spent.push(...payloads);
  }
  reply({ id, result: encodeOutput(output) });
}

async function loadPageRunner(options: PageRunnerOptions): Promise<PageRunner> {
  return (await import('./page-runner.ts')).createPageRunner(options);
}

function fail(id: number, error: Error): undefined {
  reply({ id, error: { message: error.message, code: error instanceof UsageError ? 'usage' : errorCode(error) } });
}

function reply(message: FromWorker): void {
  // Replies are sent in batches. By the next tick, all the work that needs no disk is done.
  if (replies.push(message) === 1) process.nextTick(sendReplies);
}

function sendReplies(): void {
  parentPort!.postMessage(replies.splice(0), gatherPayloads(sent.splice(0)));
  freePayloads(spent.splice(0));
}
