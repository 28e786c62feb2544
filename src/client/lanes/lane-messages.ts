// What a session and the thread of one of its lanes say to each other.
import type { Config } from '../../config/schema.ts';
import type { Report } from '../../protocol/messages/reports.ts';
import type { Log } from '../../runtime/log.ts';
import type { Lane, LaneOwner, PageCounts } from './lane.ts';
import type { LaneOptions } from './local-lane.ts';

/** What the thread starts with. */
export interface LaneSetup extends Pick<
  LaneOptions,
  'config' | 'settings' | 'spool' | 'knownOrigins' | 'trustsCoordinator' | 'sharedSlots'
> {
  plugins: Config['plugins'];
  isService: boolean;
  isVerbose: boolean;
}

export type LaneCalls = Omit<Lane, 'counts'>;

export interface SessionCalls extends Pick<LaneOwner, 'upload' | 'onLeaseEnded'>, Required<Log> {
  report(reports: Report[], counts: PageCounts): Promise<void>;
  /** An error loses its `code` between threads, so that is sent beside it. */
  onError(message: string, code: string, isFatal: boolean): void;
  /** All of the lane's hosts fail at once. */
  onNetworkTrouble(): void;
}
