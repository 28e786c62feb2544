import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { PACKING } from '../output/spool.ts';

const POLL_MS = 250;
const BREAK_OFF_SHARE = 0.45;
/** The estimate of the largest body shrinks by this factor at each measurement. */
const FADING = 0.99;

export interface DiskActions {
  /** The bytes that are in memory, and will be written to the spool. */
  readonly unwrittenBytes: number;
  /** Closes the open archives, so that they are packed and uploaded. */
  sealArchives(): void;
  /** Breaks off the downloads that are under way. */
  interrupt(): void;
  onRoom(): void;
}

/**
 * Keeps the spool under a cap. No request starts above a quarter of it, and downloads are broken off before half,
 * as packing needs as much again. So an archive that is being packed is not counted.
 */
export class DiskGuard {
  readonly #folder: string;
  readonly #cap: number;
  readonly #actions: DiskActions;
  readonly #timer: NodeJS.Timeout;
  #measured = 0;
  #since = 0;
  #underWay = 0;
  #largest = 0;

  constructor(folder: string, cap: number, actions: DiskActions) {
    this.#folder = folder;
    this.#cap = cap;
    this.#actions = actions;
    this.#timer = setInterval(() => {
      this.#largest *= FADING;
      this.#measure();
    }, POLL_MS);
  }

  /**
   * Whether another download may start. Each is assumed to be as large as the largest of late, as breaking one off
   * costs the site twice.
   */
  get hasRoom(): boolean {
    const used = this.#measured + this.#since;
    return used < this.#cap / 4 && used + (this.#underWay + 1) * this.#largest < BREAK_OFF_SHARE * this.#cap;
  }

  noteStart(): void {
    this.#underWay++;
  }

  noteEnd(): void {
    this.#underWay--;
  }

  /**
   * Counts received bytes, and measures early if many have come. A fast network could fill the disk between two polls.
   */
  noteReceived(bytes: number, bodyBytes: number): void {
    this.#largest = Math.min(this.#cap / 8, Math.max(this.#largest, bodyBytes));
    if ((this.#since += bytes) < this.#cap / 32) return;
    this.#measure();
    if (this.#measured > BREAK_OFF_SHARE * this.#cap) queueMicrotask(() => this.#actions.interrupt());
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #measure(): void {
    try {
      this.#measured = readdirSync(this.#folder)
        .filter((name) => !name.endsWith(PACKING))
        .reduce(
          (total, name) => total + (statSync(join(this.#folder, name), { throwIfNoEntry: false })?.size ?? 0),
          this.#actions.unwrittenBytes,
        );
    } catch {
      // The next write to the folder reports the error.
    }
    this.#since = 0;
    if (this.hasRoom) this.#actions.onRoom();
    else if (this.#measured >= this.#cap / 4) this.#actions.sealArchives();
  }
}
