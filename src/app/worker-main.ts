// The entry point of each worker thread.
import { runWorkerLoop } from '../client/process/worker-loop.ts';
import { EXTENSIONS } from '../extensions/index.ts';

void runWorkerLoop(EXTENSIONS.flatMap(({ workerStep }) => workerStep ?? []));
