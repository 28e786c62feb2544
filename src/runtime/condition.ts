const MAX_TIMER_MS = 2 ** 31 - 1;

/**
 * A condition variable: code waits in a loop until what it needs is true, and whoever changes things calls `notifyAll`.
 */
export class Condition {
  #longPolls = new Set<() => void>();

  /** Resolves at the next `notifyAll`, or after `ms`. */
  wait(ms = Infinity): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.#longPolls.delete(wake);
        resolve();
      };
      const timer = ms === Infinity ? undefined : setTimeout(wake, Math.min(Math.ceil(ms), MAX_TIMER_MS));
      this.#longPolls.add(wake);
    });
  }

  notifyAll(): void {
    for (const wake of this.#longPolls) wake();
  }
}
