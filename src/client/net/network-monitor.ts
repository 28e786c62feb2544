// Decides whether this client's own network is down, from hosts that fail together and from control checks.
import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import type { Settings } from '../../protocol/messages/settings.ts';
import { backoffMs, outageBudgetMs } from '../../runtime/backoff.ts';
import { formatDuration } from '../../runtime/format.ts';
import type { Log } from '../../runtime/log.ts';
import type { FetchError, ProxyUnavailable } from '../fetch-error.ts';

/**
 * Repeats a step that has worked for a host, without a request: a DNS query, or a connection. It rejects on failure.
 */
export type ControlCheck = () => Promise<unknown>;

export interface MonitorOptions {
  log: Log;
  /** It is a client of a fleet, which nobody watches and whose hosts others can take. */
  isService: boolean;
  /** The control check for DNS before any name has been resolved. */
  checkRootZone: ControlCheck;
}

interface Outage {
  layer: Layer;
  description: string;
  since: number;
  /** Only a real response ends it, as connections open and then get none. */
  ignoresControls: boolean;
  trials: number;
  nextTrialAt: number;
}

/** This many hosts that fail with no success between them are suspect, even if none has ever answered. */
const MANY_HOSTS = 5;
/** While the network is down, the client takes this many hosts now and then, to see whether it is back. */
const TRIAL_HOSTS = 4;
const MAX_TRIAL_WAIT_MS = 8000;
/** Without proof that the network has ever worked, it is suspected for this long for each of `crawl.retries`. */
const UNPROVEN_MS_PER_RETRY = 10_000;
const GATHER_MS = 200;
const CHECK_INTERVAL_MS = 1000;
const CHECK_TIMEOUT_MS = 7000;

/** Watches the successes and failures of all hosts, and declares the client offline when the fault is its own. */
export class NetworkMonitor {
  /** Called when an outage begins. */
  onDown = (): void => {};
  readonly dns: Layer;
  /** TCP, TLS and the proxy. */
  readonly route: Layer;
  readonly #options: MonitorOptions;
  #outage: Outage | undefined;
  #hasWaitedAsNewClient = false;

  constructor(options: MonitorOptions) {
    this.#options = options;
    this.dns = new Layer(() => this.#recover(this.dns), options.checkRootZone);
    this.route = new Layer(() => this.#recover(this.route));
  }

  /** Says what is wrong, while the network is down. */
  get trouble(): string | undefined {
    return this.#outage?.description;
  }

  /** Returns how many hosts to ask for: none during an outage, except for a few whenever a trial is due. */
  hostsWanted(usual: number): number {
    const outage = this.#outage;
    if (!outage) return usual;
    if (performance.now() < outage.nextTrialAt) return 0;
    // The other clients may leave no host to try.
    if (!outage.ignoresControls) void outage.layer.check().then(({ passed }) => passed && this.#recover(outage.layer));
    return Math.min(usual, TRIAL_HOSTS);
  }

  /** Tells whether the failure to reach a host is this client's. `hasWorked` says that the host has answered before. */
  async isAtFault(
    host: string,
    hasWorked: boolean,
    { traits, message }: FetchError,
    settings: Settings,
  ): Promise<boolean> {
    const layer = traits.stage === 'dns' ? this.dns : this.route;
    if (layer.isExhausted) return false;
    layer.noteFailure(host, hasWorked);
    const controls = await layer.check();
    if (layer.isExhausted) return false;
    const { failedHosts, failedWorkingHosts } = layer;
    // A control connection says little where connections open and then get no response.
    const ignoresControls = traits.stage === 'request' && failedWorkingHosts >= 3;
    if (controls.passed && !ignoresControls) {
      if (!this.#outage?.ignoresControls) this.#recover(layer);
      return false;
    }

    const isDnsDown = layer === this.dns && traits.isTransient;
    const workedBefore = failedWorkingHosts + controls.failed;
    const isSuspect = failedHosts >= MANY_HOSTS || workedBefore >= (isDnsDown || traits.isUnroutable ? 1 : 2);
    // A new client whose resolver fails leaves a moment for another client to take the host, however few there are.
    const isNewAndBroken =
      isDnsDown && this.#options.isService && !this.route.hasSucceeded && !this.#hasWaitedAsNewClient;
    if (!isSuspect && !isNewAndBroken && this.#outage?.layer !== layer) return false;
    const isProven = workedBefore > 0 || (isSuspect && layer === this.dns && (isDnsDown || this.#options.isService));
    if (this.#outageMs >= this.#budgetMs(isProven, settings)) {
      // After a wait on so little evidence, more evidence must still be able to start an outage.
      if (isNewAndBroken && !isSuspect) this.#hasWaitedAsNewClient = true;
      else layer.isExhausted = true;
      return this.#giveUp();
    }
    const what = layer === this.dns ? 'no name can be looked up' : `no host can be reached, the last being ${host}`;
    this.#noteOutage(layer, `${what}: ${message}`, ignoresControls);
    return true;
  }

  /**
   * Starts or prolongs an outage. In `crawl` it throws once the time budget is spent, as no host can take the blame.
   */
  noteProxyFailure(error: ProxyUnavailable, settings: Settings): void {
    const isSpent = this.#outageMs >= this.#budgetMs(this.route.hasSucceeded, settings);
    if (isSpent && !this.#options.isService) throw error;
    this.#noteOutage(this.route, error.message, false);
  }

  get #outageMs(): number {
    return this.#outage ? performance.now() - this.#outage.since : 0;
  }

  #budgetMs(isProven: boolean, { hostRetries, retries }: Settings): number {
    return isProven ? outageBudgetMs(hostRetries) : UNPROVEN_MS_PER_RETRY * retries;
  }

  #noteOutage(layer: Layer, description: string, ignoresControls: boolean): void {
    const now = performance.now();
    const isNew = !this.#outage;
    const outage = (this.#outage ??= {
      layer,
      description: description.slice(0, 500),
      since: now,
      ignoresControls,
      trials: 0,
      nextTrialAt: now,
    });
    if (outage.nextTrialAt <= now) outage.nextTrialAt = now + backoffMs(++outage.trials, MAX_TRIAL_WAIT_MS);
    if (!isNew) return;
    this.#options.log.warn(
      `this client's network seems to be down (${outage.description}). It hands its hosts back, fails no URL, and waits.`,
    );
    this.onDown();
  }

  #recover(layer: Layer): void {
    if (this.#outage?.layer !== layer) return;
    this.#options.log.info(`the network is back after ${formatDuration(this.#outageMs)}`);
    this.#outage = undefined;
  }

  #giveUp(): false {
    if (this.#outage)
      this.#options.log.warn(
        `no host has answered for ${formatDuration(this.#outageMs)}; their failures count from now on`,
      );
    this.#outage = undefined;
    return false;
  }
}

/** The evidence on one part of the network: what has failed since its last success, and how to test it. */
class Layer {
  hasSucceeded = false;
  /** It has been waited for long enough. Until its next success, failures are charged to the hosts. */
  isExhausted = false;
  readonly #onSuccess: () => void;
  readonly #fallback: ControlCheck | undefined;
  readonly #controls = new LRUCache<string, ControlCheck>({ max: 16 });
  /** For each host, whether it has answered before. */
  readonly #failed = new Map<string, boolean>();
  #successes = 0;
  #nextCheck: ReturnType<Layer['check']> | undefined;
  #runningCheck: Promise<unknown> | undefined;
  #checkedAt = -Infinity;

  constructor(onSuccess: () => void, fallback?: ControlCheck) {
    this.#onSuccess = onSuccess;
    this.#fallback = fallback;
  }

  get failedHosts(): number {
    return this.#failed.size;
  }

  get failedWorkingHosts(): number {
    return [...this.#failed.values()].filter(Boolean).length;
  }

  /** Adds a check for a host that worked before this process began. */
  addControlCheck(host: string, control: ControlCheck): void {
    if (!this.hasSucceeded) this.#controls.set(host, control);
  }

  noteSuccess(host: string, control: ControlCheck | undefined): void {
    if (control) this.#controls.set(host, control);
    if (this.#failed.size > 0) this.#failed.clear();
    this.#successes++;
    this.hasSucceeded = true;
    this.isExhausted = false;
    this.#onSuccess();
  }

  noteFailure(host: string, hasWorked: boolean): void {
    if (this.#failed.size < (hasWorked ? 100 : 50)) this.#failed.set(host, hasWorked);
  }

  /** Tests the layer on hosts for which it has worked. Callers share one check, which starts after they have asked. */
  check(): Promise<{ passed: boolean; failed: number }> {
    return (this.#nextCheck ??= this.#scheduleCheck());
  }

  async #scheduleCheck(): ReturnType<Layer['check']> {
    await this.#runningCheck;
    const successes = this.#successes;
    const waitMs = this.#controls.size > 0 ? this.#checkedAt + CHECK_INTERVAL_MS - performance.now() : 0;
    await sleep(Math.max(GATHER_MS, waitMs));
    this.#nextCheck = undefined;
    // In a busy crawl other hosts have answered meanwhile, and no check is needed.
    if (this.#successes > successes) return { passed: true, failed: 0 };
    this.#checkedAt = performance.now();
    const result = this.#runControls();
    this.#runningCheck = result;
    const { passed, failed } = await result;
    return { passed: passed || this.#successes > successes, failed };
  }

  /** Tries the newest control first, and then the two oldest, which are less likely to share a server with it. */
  async #runControls(): ReturnType<Layer['check']> {
    const [newest, ...others] = [...this.#controls].flatMap(([host, control]) =>
      this.#failed.has(host) ? [] : [control],
    );
    if (!newest) return { passed: await anyPasses(this.#fallback ? [this.#fallback] : []), failed: 0 };
    const oldest = others.slice(-2);
    const passed = (await anyPasses([newest])) || (await anyPasses(oldest));
    return { passed, failed: passed ? 0 : 1 + oldest.length };
  }
}

function anyPasses(controls: readonly ControlCheck[]): Promise<boolean> {
  const passes = Promise.any(controls.map((control) => control())).then(
    () => true,
    () => false,
  );
  return Promise.race([passes, sleep(CHECK_TIMEOUT_MS, false, { ref: false })]);
}
