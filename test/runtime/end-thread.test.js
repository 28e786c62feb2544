import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { endThread } from '../../src/runtime/end-thread.ts';

/** Starts a thread on a task, and returns when it is at work. `marks[0]` is 1 once the task is done. */
async function startOn(task) {
  const contents = `
    import { parentPort } from 'node:worker_threads';
    import { gzipSync } from 'node:zlib';
    import { orExit } from './src/runtime/end-thread.ts';
    parentPort.on('message', orExit((marks) => { parentPort.postMessage('at work'); ${task}; marks[0] = 1; }));`;
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: '.' },
    bundle: true,
    platform: 'node',
    write: false,
  });
  const worker = new Worker(outputFiles[0].text, { eval: true, execArgv: [] });
  const marks = new Uint8Array(new SharedArrayBuffer(1));
  worker.postMessage(marks);
  await once(worker, 'message');
  return { worker, marks };
}

test('a thread that is at work with zlib finishes its task before it ends', async () => {
  const { worker, marks } = await startOn("for (let i = 0; i < 500; i++) gzipSync('text')");
  await endThread(worker);
  expect([marks[0], worker.threadId]).toEqual([1, -1]);
});

test('a thread that is stuck is ended all the same, and may be ended twice', async () => {
  const { worker, marks } = await startOn('for (;;);');
  await endThread(worker);
  await endThread(worker);
  expect([marks[0], worker.threadId]).toEqual([0, -1]);
});
