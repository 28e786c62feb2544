const MAX_TIMER_MS = 2 ** 31 - 1;

/**
 * A condition variable: code waits in a loop until what it needs is true, and whoever changes things calls `notifyAll`.
 */
export class Condition {
  #waiting: Set<() => void> | undefined;

  /** Resolves at the next `notifyAll`, or after `ms`. */
  wait(ms = Infinity): Promise<void> {
    const waiting = (this.#waiting ??= new Set());
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        waiting.delete(wake);
        resolve();
      };
      const timer = ms === Infinity ? undefined : setTimeout(wake, Math.min(Math.ceil(ms), MAX_TIMER_MS));
      waiting.add(wake);
    });
  }

  /** Wakes those that have waited longest. Returns true if more are waiting. */
  notifySome(count: number): boolean {
    const waiting = this.#waiting;
    if (!waiting) return false;
    for (const wake of waiting) {
      if (count-- === 0) return true;
      waiting.delete(wake);
      wake();
    }
    this.#waiting = undefined;
    return false;
  }

  notifyAll(): void {
    const waiting = this.#waiting;
    this.#waiting = undefined;
    if (waiting) for (const wake of waiting) wake();
  }
}
