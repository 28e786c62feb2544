// Decides how many lanes a client runs, and which gets a host.
import type { Config } from '../../config/schema.ts';
import type { Settings } from '../../protocol/messages/settings.ts';

/** A lane with its workers keeps about this many cores busy. */
const CORES_PER_LANE = 3;
const MAX_LANES = 8;
const FILES_PER_LANE = 200;
/** The main thread also reports, uploads and perhaps runs the frontier. That is about this share of the lanes' own work. */
const MAIN_THREAD_SHARE = 0.25;
const BUSY = 0.85;
const BUSY_SAMPLES = 2;
const IDLE = 0.4;
const IDLE_SAMPLES = 60;

export interface Machine {
  cores: number;
  fileLimit: number;
}

/** Returns the most lanes that a session may run. */
export function mostLanes(config: Config['client'], settings: Settings, { cores, fileLimit }: Machine): number {
  // Each of these is counted on one thread. A client under them has little to do anyway.
  if (config.bandwidth || config.disk || settings.globalDelay > 0) return 1;
  const lanes = config.lanes ?? (config.threads ? 1 : Math.min(MAX_LANES, Math.ceil(cores / CORES_PER_LANE)));
  // Only the main lane keeps to a budget of sockets.
  const sockets = 2 * (config.hosts * settings.hostConcurrency + config.connections);
  return sockets + lanes * FILES_PER_LANE <= fileLimit ? lanes : 1;
}

/** Returns how many of a client's hosts each lane should hold. The main lane comes first. */
export function shareHosts(hosts: number, lanes: number): number[] {
  const main = Math.max(0, Math.round(hosts * ((1 + MAIN_THREAD_SHARE) / lanes - MAIN_THREAD_SHARE)));
  const others = Array.from({ length: lanes - 1 }, (_, i) => Math.floor((hosts - main + i) / (lanes - 1)));
  return [main, ...others];
}

/** Watches how busy the lanes' event loops are. */
export class LoadWatcher {
  #busySamples = 0;
  #idleSamples = 0;

  /** Takes each lane's busy share of the last second. Returns 1 to add a lane, -1 to remove one, and otherwise 0. */
  sample(loads: readonly number[]): -1 | 0 | 1 {
    const total = loads.reduce((sum, load) => sum + load);
    this.#busySamples = Math.max(...loads) > BUSY ? this.#busySamples + 1 : 0;
    this.#idleSamples = total < IDLE * (loads.length - 1) ? this.#idleSamples + 1 : 0;
    const change = this.#busySamples >= BUSY_SAMPLES ? 1 : this.#idleSamples >= IDLE_SAMPLES ? -1 : 0;
    if (change !== 0) this.#busySamples = this.#idleSamples = 0;
    return change;
  }
}
