import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Settings } from '../../protocol/messages.ts';

const LOOK_MS = 250;

export interface DiskActions {
  /** Has what is on the disk packed and stored. */
  flush(): void;
  /** Breaks off the downloads that are under way. */
  interrupt(): void;
  onRoom(): void;
}

/** A body and an archive may each be an eighth of the cap. */
export function settingsWithin(settings: Settings, cap: number | null): Settings {
  if (!cap) return settings;
  const most = Math.floor(cap / 8);
  return {
    ...settings,
    archiveSize: Math.min(settings.archiveSize, most),
    limits: { ...settings.limits, bodySize: Math.min(settings.limits.bodySize, most) },
  };
}

/**
 * Keeps the spool under a cap. No request starts above a quarter of it, and downloads are broken off before half,
 * as packing needs as much again.
 */
export class DiskGuard {
  readonly #folder: string;
  readonly #cap: number;
  readonly #actions: DiskActions;
  readonly #timer: NodeJS.Timeout;
  #measured = 0;
  #since = 0;

  constructor(folder: string, cap: number, actions: DiskActions) {
    this.#folder = folder;
    this.#cap = cap;
    this.#actions = actions;
    this.#timer = setInterval(() => this.#measure(), LOOK_MS);
  }

  get hasRoom(): boolean {
    return this.#measured + this.#since < this.#cap / 4;
  }

  /** On a fast network, much can come between two looks. */
  noteReceived(bytes: number): void {
    if ((this.#since += bytes) < this.#cap / 32) return;
    this.#measure();
    if (this.#measured > 0.45 * this.#cap) queueMicrotask(this.#actions.interrupt);
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #measure(): void {
    try {
      this.#measured = readdirSync(this.#folder).reduce(
        (total, name) => total + (statSync(join(this.#folder, name), { throwIfNoEntry: false })?.size ?? 0),
        0,
      );
    } catch {
      // Whoever next writes there will say what is wrong.
    }
    this.#since = 0;
    if (this.hasRoom) this.#actions.onRoom();
    else this.#actions.flush();
  }
}
