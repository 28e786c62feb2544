import type { Database } from '../../frontier/db/database.ts';
import { steadyNow } from '../../runtime/steady-clock.ts';
import { RecentRate } from '../../runtime/time-left.ts';
import type { RateSample } from './overview-types.ts';

const SAMPLE_MS = 1000;
const KEPT = 600;
/** Clients report in bursts, so a rate is taken over this many samples. */
const SMOOTHING = 5;

interface CounterSample {
  at: number;
  fetched: number;
  bytes: number;
}

/** Samples the crawl's rates once a second, and keeps the last ten minutes in memory. */
export class RateHistory {
  readonly samples: RateSample[] = [];
  /** When a page was last fetched, or there was last no reason to expect one. */
  movedAt = steadyNow();
  readonly rate = new RecentRate();
  readonly #recent: CounterSample[] = [];
  readonly #timer: NodeJS.Timeout;

  constructor(database: Database, isPaused: () => boolean) {
    const sample = (): void => {
      void database
        .read((tables) => tables.counters.read())
        .then(
          (counts) => this.#add(counts, isPaused()),
          () => {},
        )
        .finally(() => this.#timer.refresh());
    };
    this.#timer = setTimeout(sample, SAMPLE_MS).unref();
    sample();
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  #add({ fetched = 0, bytes = 0, queued = 0, leased = 0, due = 0 }: Record<string, number>, isPaused: boolean): void {
    const at = steadyNow();
    this.rate.note(fetched);
    if (isPaused || queued + leased + due === 0 || fetched !== this.#recent.at(-1)?.fetched) this.movedAt = at;
    if (this.#recent.push({ at, fetched, bytes }) > SMOOTHING + 1) this.#recent.shift();
    const first = this.#recent[0]!;
    const rate = (change: number): number => Math.round((100_000 * change) / Math.max(1, at - first.at)) / 100;
    const sample = {
      time: at / 1000,
      pagesPerSecond: rate(fetched - first.fetched),
      bytesPerSecond: rate(bytes - first.bytes),
      queued,
    };
    if (this.samples.push(sample) > KEPT) this.samples.shift();
  }
}
