// The entry point of each lane's thread.
import { workerData } from 'node:worker_threads';
import { runLaneLoop } from '../client/lanes/lane-loop.ts';
import type { LaneSetup } from '../client/lanes/lane-messages.ts';
import { WorkerPool } from '../client/process/worker-pool.ts';

/** A lane that writes WARC keeps a little more than one worker busy. */
const WORKERS = 2;

const setup = workerData as LaneSetup;
await runLaneLoop(setup, new WorkerPool(new URL('./worker.js', import.meta.url), WORKERS, setup.plugins));
