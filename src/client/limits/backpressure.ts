import { Condition } from '../../runtime/condition.ts';
import type { Throttle } from './throttle.ts';

/** A later stage of the pipeline, whose queue or disk space may be full. */
export interface Stage {
  readonly hasRoom: boolean;
}

/** How a stage calls back into the session that owns it. */
export interface StageListener {
  /** The stage may have room again. */
  onRoom(): void;
  /** The stage cannot go on, so nothing more can be stored or reported. */
  onFatalError(error: unknown): void;
}

/**
 * Says whether the client may start a request: its leases are valid, the later stages have room, and so has its
 * bandwidth.
 */
export class Backpressure {
  readonly #leases: { readonly leaseLeftMs: number };
  readonly #throttle: Throttle | undefined;
  readonly #stages: Stage[] = [];
  readonly #changed = new Condition();

  constructor(leases: { readonly leaseLeftMs: number }, throttle?: Throttle) {
    this.#leases = leases;
    this.#throttle = throttle;
  }

  addStage(stage: Stage): void {
    this.#stages.push(stage);
  }

  get holdsLeases(): boolean {
    return this.#leases.leaseLeftMs > 0;
  }

  get allowsRequests(): boolean {
    return this.#stages.every(({ hasRoom }) => hasRoom) && this.holdsLeases && !this.#throttle?.waitMs;
  }

  /** Resolves when `allowsRequests` may have changed. */
  changed(): Promise<void> {
    return this.#changed.wait(this.#throttle ? Math.max(10, Math.min(1000, this.#throttle.waitMs)) : Infinity);
  }

  /** Wakes all that wait in `changed`. */
  notifyAll(): void {
    this.#changed.notifyAll();
  }
}
