/** Tells whether this process, with all its threads, has used more than some share of a core since it was last asked. */
export class ProcessLoad {
  readonly #busyShare: number;
  #last = process.cpuUsage();
  #askedAt = performance.now();

  constructor(busyShare: number) {
    this.#busyShare = busyShare;
  }

  get isBusy(): boolean {
    const { user, system } = process.cpuUsage(this.#last);
    const elapsedMs = performance.now() - this.#askedAt;
    this.#last = process.cpuUsage();
    this.#askedAt = performance.now();
    return (user + system) / 1000 > this.#busyShare * elapsedMs;
  }
}
