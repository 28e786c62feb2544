import type { Job } from '../../protocol/messages/jobs.ts';
import type { Report } from '../../protocol/messages/reports.ts';
import type { LeaseExpiry } from '../lease-expiry.ts';

/** The part of a job that goes to one lane. */
export interface LaneWork extends Pick<Job, 'leases' | 'refills' | 'recalls' | 'delays' | 'cookies'> {
  expiry: LeaseExpiry;
}

export interface PageCounts {
  /** Pages that are processed, though perhaps not yet stored. */
  pages: number;
  /** The URLs that have been tried, with or without a page as their result. */
  visits: number;
}

/** An event loop that crawls some of a client's leases, with worker threads and archives of its own. */
export interface Lane {
  readonly counts: PageCounts;
  accept(work: LaneWork): void;
  /** Starts no more requests. What was fetched is stored, and the rest goes back. */
  endLeases(): void;
  /** Breaks off the requests under way. */
  interrupt(): void;
  /** Gives up all that still waits for the store or the coordinator. */
  abort(): void;
  /** Resolves once its leases have ended and are reported, or it is aborted. */
  drain(): Promise<void>;
  close(): Promise<void>;
}

/** What a lane needs of its session. */
export interface LaneOwner {
  report(reports: Report[]): Promise<void>;
  /** Resolves once the archive is durable in the store. */
  upload(name: string, file: string): Promise<void>;
  onLeaseEnded(lease: number): void;
  /** Something went wrong on this machine. The pages that are already fetched can still be stored. */
  onError(error: unknown): void;
  /** Nothing more can be stored or reported. */
  onFatalError(error: unknown): void;
}
