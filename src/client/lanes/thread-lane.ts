import { Worker } from 'node:worker_threads';
import { type BirpcReturn, createBirpc } from 'birpc';
import { endThread } from '../../runtime/end-thread.ts';
import type { Log } from '../../runtime/log.ts';
import type { Lane, LaneOwner, LaneWork, PageCounts } from './lane.ts';
import type { LaneCalls, LaneSetup, SessionCalls } from './lane-messages.ts';

export interface ThreadLaneOptions {
  script: URL;
  setup: LaneSetup;
  log: Log;
  onNetworkTrouble(): void;
  /** It has fetched more pages since its last report. */
  onPages(): void;
}

/** How long an aborted lane may take to end by itself. Its plug-ins get 15 s of that to stop. */
const END_MS = 20_000;

/** A lane on a thread of its own, which runs `lane-loop.ts`. It reports and uploads through this thread. */
export class ThreadLane implements Lane {
  counts: PageCounts = { pages: 0, visits: 0 };
  readonly #worker: Worker;
  readonly #lane: BirpcReturn<LaneCalls, SessionCalls>;

  constructor({ script, setup, log, onNetworkTrouble, onPages }: ThreadLaneOptions, owner: LaneOwner) {
    const worker = new Worker(script, {
      workerData: setup,
      // A program that uses the library may have flags that a thread cannot take.
      execArgv: [],
      resourceLimits: { maxOldGenerationSizeMb: 2048, maxYoungGenerationSizeMb: 32 },
    });
    // The session must get the error itself. The lane gets a copy that has lost its class.
    const fail = (error: unknown): never => {
      owner.onFatalError(error);
      throw new Error('the session has ended');
    };
    const calls: SessionCalls = {
      report: (reports, counts) => {
        if (counts.pages > this.counts.pages) onPages();
        this.counts = counts;
        return owner.report(reports).catch(fail);
      },
      upload: (name, file) => owner.upload(name, file).catch(fail),
      onLeaseEnded: (lease) => owner.onLeaseEnded(lease),
      onError: (message, code, isFatal) =>
        owner[isFatal ? 'onFatalError' : 'onError'](Object.assign(new Error(message), { code })),
      onNetworkTrouble,
      debug: (message, fields) => log.debug?.(message, fields),
      info: (message) => log.info(message),
      warn: (message) => log.warn(message),
    };
    this.#worker = worker;
    this.#lane = createBirpc<LaneCalls, SessionCalls>(calls, {
      post: (message) => worker.postMessage(message),
      on: (listener) => worker.on('message', listener),
      timeout: -1,
    });
    const onCrash = (error: Error): void => {
      if (this.#lane.$closed) return;
      this.#lane.$close();
      owner.onFatalError(error);
    };
    worker.on('error', onCrash).on('exit', () => onCrash(new Error("a lane's thread ended")));
  }

  /** The milliseconds for which its event loop has been busy. */
  get busyMs(): number {
    return this.#worker.performance.eventLoopUtilization().active;
  }

  accept(work: LaneWork): void {
    void settled(this.#lane.accept(work));
  }

  endLeases(): void {
    void settled(this.#lane.endLeases());
  }

  interrupt(): void {
    void settled(this.#lane.interrupt());
  }

  abort(): void {
    void settled(this.#lane.abort());
    setTimeout(() => this.#lane.$close(), END_MS).unref();
  }

  drain(): Promise<void> {
    return settled(this.#lane.drain());
  }

  async close(): Promise<void> {
    await settled(this.#lane.close());
    this.#lane.$close();
    await endThread(this.#worker);
  }
}

/** A call fails only where the thread has crashed, and the session is told of that anyway. */
function settled(call: Promise<void>): Promise<void> {
  return call.catch(() => {});
}
