import type { Lease } from '../../protocol/messages/jobs.ts';
import type { Settings } from '../../protocol/messages/settings.ts';
import { backoffMs } from '../../runtime/backoff.ts';

/** The longest wait that one Crawl-delay or Retry-After can cause. */
export const MAX_WAIT_MS = 24 * 3600 * 1000;

const MAX_OVERLOAD_WAIT_MS = 60_000;

export interface Clock {
  /** Monotonic milliseconds. */
  now(): number;
  random(): number;
}

/** Says when one host may next be asked. The delay and the back-off are separate clocks. */
export class HostRateLimiter {
  crawlDelayMs: number;
  /** Called when the site has asked for a longer wait. */
  onSlowed = (): void => {};
  readonly #delayMs: number;
  readonly #settings: Settings;
  readonly #clock: Clock;
  latencyMs = 0;
  #jitter = 1;
  #lastContactAt = -Infinity;
  #backOffUntil = -Infinity;
  #isDegraded = false;
  #inFlight = 0;
  /** 429 responses in a row. Those to requests that were under way together count once. */
  #rateLimits = 0;

  constructor({ delayMs, memory }: Pick<Lease, 'delayMs' | 'memory'>, settings: Settings, clock: Clock) {
    this.#delayMs = delayMs;
    this.#settings = settings;
    this.#clock = clock;
    this.crawlDelayMs = settings.robots ? (memory?.crawlDelayMs ?? 0) : 0;
  }

  get delayMs(): number {
    const { adaptiveFactor, maxAdaptiveDelay, hostConcurrency } = this.#settings;
    const adaptive = Math.min((this.latencyMs * adaptiveFactor) / hostConcurrency, maxAdaptiveDelay * 1000);
    return Math.max(this.#delayMs, this.#delayMs > 0 ? adaptive : 0, this.crawlDelayMs);
  }

  /** The time until both the delay and the back-off allow a request. */
  get waitMs(): number {
    return Math.max(
      0,
      Math.max(this.#lastContactAt + this.delayMs * this.#jitter, this.#backOffUntil) - this.#clock.now(),
    );
  }

  /**
   * Whether the host has all the requests that it may have at once. That is one if it sets a Crawl-delay or is
   * overloaded.
   */
  get isBusy(): boolean {
    return this.#inFlight >= (this.crawlDelayMs > 0 || this.#isDegraded ? 1 : this.#settings.hostConcurrency);
  }

  get isBackingOff(): boolean {
    return this.#backOffUntil > this.#clock.now();
  }

  /**
   * Restarts the delay. It is called at a request's start, its sending and its end, so that the server sees the whole
   * delay too.
   */
  contact(): void {
    this.#lastContactAt = this.#clock.now();
  }

  start(): void {
    this.#inFlight++;
    this.#jitter = 1 + this.#settings.jitter * this.#clock.random();
    this.contact();
  }

  /**
   * Like `start`, for a request that may not be made after all. Returns the function that ends the reservation, once.
   */
  reserve(): (wasUsed: boolean, latencyMs?: number) => void {
    const before = this.#lastContactAt;
    this.start();
    const reservedAt = this.#lastContactAt;
    let isOpen = true;
    return (wasUsed, latencyMs) => {
      if (!isOpen) return;
      isOpen = false;
      if (wasUsed) return this.finish(latencyMs);
      this.#inFlight--;
      if (this.#lastContactAt === reservedAt) this.#lastContactAt = before;
    };
  }

  finish(latencyMs: number | undefined): void {
    this.#inFlight--;
    this.contact();
    if (latencyMs === undefined) return;
    // The estimate rises at once and falls slowly.
    this.latencyMs = Math.max(latencyMs, 0.7 * this.latencyMs + 0.3 * latencyMs);
    if (!this.isBackingOff) this.#isDegraded = false;
  }

  /**
   * Pauses the host after a 429 or 503, for as long as it asked. If it did not say, the pause doubles with each 429.
   * For a 503 it stays short: that may be one broken page, and a run of them opens the circuit breaker.
   */
  noteOverload(status: number, retryAfterMs: number | undefined): void {
    if (status === 429 && !this.isBackingOff) this.#rateLimits++;
    const pauseMs = retryAfterMs || backoffMs(status === 429 ? this.#rateLimits : 1, MAX_OVERLOAD_WAIT_MS);
    this.#isDegraded = true;
    this.#backOffUntil = Math.max(this.#backOffUntil, this.#clock.now() + Math.min(pauseMs, MAX_WAIT_MS));
    this.onSlowed();
  }

  noteNoOverload(): void {
    if (!this.isBackingOff) this.#rateLimits = 0;
  }
}
