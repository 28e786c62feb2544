import { availableParallelism } from 'node:os';
import type { Config } from '../../config/schema.ts';
import type { Task } from '../../protocol/messages/jobs.ts';
import { createSharedSlots } from '../fetch/connection-limiter.ts';
import type { Lane, LaneOwner, LaneWork, PageCounts } from './lane.ts';
import type { LaneSetup } from './lane-messages.ts';
import { LoadWatcher, mostLanes, shareHosts } from './lane-policy.ts';
import { type LaneOptions, LocalLane } from './local-lane.ts';
import { ThreadLane } from './thread-lane.ts';

/** What it takes to start a lane on a thread. */
export interface LaneThreads {
  script: URL;
  plugins: Config['plugins'];
}

export interface LaneGroupOptions extends Omit<LaneOptions, 'sharedSlots'> {
  laneThreads: LaneThreads;
  fileLimit: number;
  isService: boolean;
}

const SAMPLE_MS = 1000;
/** After trouble with the network, the main lane must have time to judge it. */
const TROUBLE_PAUSE_MS = 30_000;

/** Spreads a session's leases over lanes. The main lane is on this thread, and others start when the lanes are busy. */
export class LaneGroup implements Lane {
  readonly #options: LaneGroupOptions;
  readonly #owner: LaneOwner;
  #most: number;
  readonly #sharedSlots: SharedArrayBuffer | undefined;
  readonly #main: LocalLane;
  /** The threads that take new leases. */
  #threads: ThreadLane[] = [];
  /** Those that are handing their leases back, and will then close. */
  readonly #retiring = new Map<ThreadLane, Promise<void>>();
  readonly #retiredCounts: PageCounts = { pages: 0, visits: 0 };
  /** Each lease that has not ended. One that `isMovable` could be on any lane, and is not recalled. */
  readonly #leases = new Map<number, { lane: Lane; isMovable: boolean }>();
  readonly #watcher = new LoadWatcher();
  readonly #timer: NodeJS.Timeout | undefined;
  #lastSample = { at: 0, busyMs: new Map<Lane, number>() };
  #lastWork: LaneWork | undefined;
  #mayGrowAt = 0;

  constructor(options: LaneGroupOptions, owner: Omit<LaneOwner, 'onLeaseEnded'>) {
    const { config, settings, fetchers, onPage, fileLimit } = options;
    this.#options = options;
    this.#owner = { ...owner, onLeaseEnded: (lease) => this.#leases.delete(lease) };
    // A fetcher or a listener is code on this thread, and may want any page.
    this.#most =
      fetchers.length > 0 || onPage ? 1 : mostLanes(config, settings, { cores: availableParallelism(), fileLimit });
    this.#sharedSlots = this.#most > 1 ? createSharedSlots() : undefined;
    this.#main = new LocalLane({ ...options, sharedSlots: this.#sharedSlots }, this.#owner);
    if (this.#most < (config.lanes ?? 1))
      options.log.info(
        'client.lanes is not used with a cap on bandwidth or disk, a global delay, a fetcher or browser, or a low limit on open files',
      );
    if (this.#most === 1) return;
    while (config.lanes && this.#threads.length + 1 < this.#most) this.#addLane();
    this.#timer = setInterval(() => this.#adjust(), SAMPLE_MS);
  }

  get counts(): PageCounts {
    return this.#all.reduce(
      (sum, { counts }) => ({ pages: sum.pages + counts.pages, visits: sum.visits + counts.visits }),
      this.#retiredCounts,
    );
  }

  accept(work: LaneWork): void {
    this.#lastWork = work;
    if (this.#most > 1 && this.#asksOtherHosts(work)) {
      this.#most = 1;
      for (const lane of this.#threads) this.#retire(lane);
    }
    const parts = this.#emptyParts();

    const room = work.leases.length > 0 ? this.#roomFor(work.leases.length) : new Map<Lane, number>();
    for (const lease of work.leases) {
      const isMovable = !lease.login;
      const lane = isMovable ? [...room].reduce((a, b) => (b[1] > a[1] ? b : a))[0] : this.#main;
      room.set(lane, room.get(lane)! - 1);
      this.#leases.set(lease.lease, { lane, isMovable });
      parts.get(lane)!.leases.push(lease);
    }
    for (const refill of work.refills) {
      const lane = this.#leases.get(refill.lease)?.lane;
      // A retiring lane hands the URLs back with its lease.
      if (lane && !this.#retiring.has(lane as ThreadLane)) parts.get(lane)?.refills.push(refill);
    }
    this.#send(parts, work.recalls);
  }

  endLeases(): void {
    this.#mayGrowAt = performance.now() + TROUBLE_PAUSE_MS;
    this.#main.endLeases();
    for (const lane of this.#threads) this.#retire(lane);
  }

  interrupt(): void {
    for (const lane of this.#all) lane.interrupt();
  }

  abort(): void {
    for (const lane of this.#all) lane.abort();
  }

  async drain(): Promise<void> {
    clearInterval(this.#timer);
    this.endLeases();
    await Promise.all([this.#main.drain(), ...this.#retiring.values()]);
  }

  close(): Promise<void> {
    return this.#main.close();
  }

  get #all(): Lane[] {
    return [this.#main, ...this.#threads, ...this.#retiring.keys()];
  }

  /** A page step or a login form may ask any other host. Only one lane can keep to that host's delay, so the session keeps to one. */
  #asksOtherHosts({ leases, refills }: LaneWork): boolean {
    const hasStep = ({ urls }: { urls: readonly Task[] }): boolean =>
      this.#options.pageSteps.some((step) => urls.some((task) => step.appliesTo(task)));
    return leases.some((lease) => lease.login?.form || hasStep(lease)) || refills.some(hasStep);
  }

  /** Returns a part of the last job for each lane, with no leases in it yet. */
  #emptyParts(): Map<Lane, LaneWork> {
    const { delays, cookies, expiry } = this.#lastWork!;
    return new Map(this.#all.map((lane) => [lane, { leases: [], refills: [], recalls: [], delays, cookies, expiry }]));
  }

  #send(parts: Map<Lane, LaneWork>, recalls: readonly number[]): void {
    for (const lease of recalls) {
      const held = this.#leases.get(lease);
      if (!held) continue;
      held.isMovable = false;
      parts.get(held.lane)?.recalls.push(lease);
    }
    for (const [lane, part] of parts) lane.accept(part);
  }

  /** Returns how many hosts each lane lacks of its share, once the client has `more`. A negative number is a surplus. */
  #roomFor(more: number): Map<Lane, number> {
    const lanes: Lane[] = [this.#main, ...this.#threads];
    const movable = [...this.#leases.values()].filter(({ lane, isMovable }) => isMovable && lanes.includes(lane));
    const shares = shareHosts(movable.length + more, lanes.length);
    const room = new Map<Lane, number>(lanes.map((lane, i) => [lane, shares[i]!]));
    for (const { lane } of movable) room.set(lane, room.get(lane)! - 1);
    return room;
  }

  #adjust(): void {
    const { config, monitor } = this.#options;
    const change = this.#watcher.sample(this.#measureLoads());
    const count = this.#threads.length + 1;
    if (change < 0 && !config.lanes) return this.#retire(this.#threads.at(-1)!);
    if (count >= this.#most || monitor.trouble || performance.now() < this.#mayGrowAt) return;
    const movable = [...this.#leases.values()].filter(({ isMovable }) => isMovable);
    if (!config.lanes && (change <= 0 || movable.length <= count)) return;
    this.#addLane();
    this.#rebalance();
  }

  /** Returns the share of the time since the last call for which each lane was busy. */
  #measureLoads(): number[] {
    const last = this.#lastSample;
    const at = performance.now();
    const busyMs = new Map<Lane, number>([[this.#main, performance.eventLoopUtilization().active]]);
    for (const lane of this.#threads) busyMs.set(lane, lane.busyMs);
    this.#lastSample = { at, busyMs };
    return Array.from(busyMs, ([lane, ms]) => (ms - (last.busyMs.get(lane) ?? ms)) / (at - last.at));
  }

  /** Hands back the leases that lanes hold over their share. The client gets those hosts again, for the lanes that have room. */
  #rebalance(): void {
    if (!this.#lastWork) return;
    const room = this.#roomFor(0);
    const recalls: number[] = [];
    for (const [lease, { lane, isMovable }] of this.#leases) {
      if (!isMovable || !(room.get(lane)! < 0)) continue;
      room.set(lane, room.get(lane)! + 1);
      recalls.push(lease);
    }
    this.#send(this.#emptyParts(), recalls);
  }

  #addLane(): void {
    const { config, settings, spool, knownOrigins, trustsCoordinator, isService, log, laneThreads, monitor } =
      this.#options;
    const setup: LaneSetup = {
      config,
      settings,
      spool,
      knownOrigins,
      trustsCoordinator,
      isService,
      sharedSlots: this.#sharedSlots,
      plugins: laneThreads.plugins,
      isVerbose: log.debug !== undefined,
    };
    const onNetworkTrouble = (): void => {
      this.#mayGrowAt = performance.now() + TROUBLE_PAUSE_MS;
      this.#retire(lane);
    };
    // The main lane may hold few hosts, and must not take their failure for the network's while others answer.
    const onPages = (): void => {
      if (!monitor.trouble) monitor.route.noteSuccess('', undefined);
    };
    const lane = new ThreadLane({ script: laneThreads.script, setup, log, onNetworkTrouble, onPages }, this.#owner);
    this.#threads.push(lane);
    log.debug?.(`started lane ${this.#threads.length + 1}`, { lanes: this.#threads.length + 1 });
  }

  #retire(lane: ThreadLane): void {
    if (!this.#threads.includes(lane)) return;
    this.#threads = this.#threads.filter((each) => each !== lane);
    lane.endLeases();
    const closed = lane.drain().then(() => lane.close());
    this.#retiring.set(
      lane,
      closed.then(() => {
        this.#retiring.delete(lane);
        this.#retiredCounts.pages += lane.counts.pages;
        this.#retiredCounts.visits += lane.counts.visits;
      }),
    );
  }
}
