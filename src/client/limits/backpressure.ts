import { Condition } from '../../runtime/condition.ts';
import { EXPIRED, type LeaseExpiry, msUntil } from '../lease-expiry.ts';
import { RequestWindow } from './request-window.ts';
import type { Throttle } from './throttle.ts';

/** A later stage of the pipeline, whose queue or disk space may be full. */
export interface Stage {
  readonly hasRoom: boolean;
}

/** How a stage calls back into the lane that owns it. */
export interface StageListener {
  /** The stage may have room again. */
  onRoom(): void;
  /** The stage cannot go on, so nothing more can be stored or reported. */
  onFatalError(error: unknown): void;
}

/** If all that wait started at once, their responses would flood the next stage. */
const WOKEN_PER_TURN = 64;

/**
 * Says whether the client may start a request: its leases are valid, the later stages have room, and so has its
 * bandwidth.
 */
export class Backpressure {
  leaseExpiry: LeaseExpiry = EXPIRED;
  readonly #throttle: Throttle | undefined;
  readonly #stages: Stage[] = [];
  readonly #changed = new Condition();
  #isWaking = false;
  readonly #window = new RequestWindow();

  constructor(throttle?: Throttle) {
    this.#throttle = throttle;
  }

  addStage(stage: Stage): void {
    this.#stages.push(stage);
  }

  get holdsLeases(): boolean {
    return msUntil(this.leaseExpiry) > 0;
  }

  /** Whether a later stage has no room. */
  get isFull(): boolean {
    return this.#stages.some(({ hasRoom }) => !hasRoom);
  }

  get allowsRequests(): boolean {
    return !this.isFull && this.holdsLeases && !this.#throttle?.waitMs;
  }

  /** Returns how many requests at once are of use to each of so many hosts. */
  usefulConcurrency(hosts: number): number {
    return Math.max(1, Math.round(this.#window.size / hosts));
  }

  /** Resolves when `allowsRequests` may have changed. */
  changed(): Promise<void> {
    if (this.isFull) this.#window.shrink();
    return this.#changed.wait(this.#throttle ? Math.max(10, Math.min(1000, this.#throttle.waitMs)) : Infinity);
  }

  /** Wakes those that wait in `changed`, a few in each turn of the event loop, for as long as requests are allowed. */
  notifyOfRoom(): void {
    if (this.#isWaking || !this.allowsRequests || !this.#changed.notifySome(WOKEN_PER_TURN)) return;
    this.#isWaking = true;
    setImmediate(() => {
      this.#isWaking = false;
      this.notifyOfRoom();
    });
  }

  /** Wakes all that wait in `changed`. */
  notifyAll(): void {
    this.#changed.notifyAll();
  }
}
