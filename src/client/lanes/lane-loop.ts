import { parentPort } from 'node:worker_threads';
import { createBirpc } from 'birpc';
import { orExit } from '../../runtime/end-thread.ts';
import { describeError, errorCode } from '../../runtime/errors.ts';
import type { Log } from '../../runtime/log.ts';
import { openNetwork } from '../net/open-network.ts';
import type { WorkerPool } from '../process/worker-pool.ts';
import type { LaneCalls, LaneSetup, SessionCalls } from './lane-messages.ts';
import { LocalLane } from './local-lane.ts';

/** Runs a lane on this thread, for the `ThreadLane` that started it. */
export async function runLaneLoop(setup: LaneSetup, workers: WorkerPool): Promise<void> {
  // The session's calls wait in the port meanwhile. A plug-in's start must not count against a page's time.
  await workers.started.catch(() => {});
  const calls: LaneCalls = {
    accept: (work) => lane.accept(work),
    endLeases: () => lane.endLeases(),
    interrupt: () => lane.interrupt(),
    abort: () => lane.abort(),
    drain: () => lane.drain(),
    async close() {
      await lane.close();
      network.dns.close();
      await workers.close(log);
    },
  };
  const session = createBirpc<SessionCalls, LaneCalls>(calls, {
    post: (message) => parentPort!.postMessage(message),
    on: (listener) => parentPort!.on('message', orExit(listener)),
    eventNames: ['onLeaseEnded', 'onError', 'onNetworkTrouble', 'debug', 'info', 'warn'],
    timeout: -1,
    // A call that throws ends the thread, and so the session.
    onFunctionError(error) {
      throw error;
    },
  });
  const log: Log = { debug: setup.isVerbose ? session.debug : undefined, info: session.info, warn: session.warn };
  const onError = (error: unknown, isFatal: boolean): void => {
    void session.onError(describeError(error), errorCode(error), isFatal);
  };
  workers.started.catch((error: unknown) => onError(error, true));

  // Only the main lane decides, and logs, that the network is down. This one just hands its hosts back.
  const { network, monitor } = openNetwork(setup.config, setup.isService, { info() {}, warn() {} });
  const lane: LocalLane = new LocalLane(
    { ...setup, network, monitor, workers, log, fetchers: [], pageSteps: [], onPage: undefined },
    {
      report: (reports) => session.report(reports, lane.counts),
      upload: session.upload,
      onLeaseEnded: session.onLeaseEnded,
      onError: (error) => onError(error, false),
      onFatalError: (error) => onError(error, true),
    },
  );
  monitor.onDown = () => {
    lane.endLeases();
    void session.onNetworkTrouble();
  };
}
