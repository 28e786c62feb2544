import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { backoffMs } from '../config/backoff.ts';
import { causeOf } from '../config/errors.ts';
import { formatDuration, type Log } from '../config/log.ts';
import type { Config } from '../config/schema.ts';
import type { Fetcher } from '../plugins/parts.ts';
import type { Named } from '../plugins/plugins.ts';
import { type ClientApi, RpcError } from '../protocol/api.ts';
import { type Store, StoreOutage } from '../store/store.ts';
import { Throttle } from './caps/throttle.ts';
import { awaitWindow, formatTimeOfDay, isOpen } from './caps/window.ts';
import { CoordinatorLine, isExpiry } from './coordinator-line.ts';
import type { Network } from './net/address-policy.ts';
import { createDns, type Dns } from './net/dns.ts';
import { NetworkMonitor } from './net/network-monitor.ts';
import type { Persist } from './persist.ts';
import type { Onlookers } from './pipeline.ts';
import type { WorkerPool } from './process/worker-pool.ts';
import { Shift, type ShiftEnd } from './shift.ts';
import { createSpool, removeSpool } from './spool.ts';

/** How a client reaches the other two roles: over the network, or within the process. */
export interface Peers {
  api: ClientApi;
  persist: Persist;
  openStore(url: string | null, throttle?: Throttle): { store: Store; persist: Persist };
  /** The coordinator may send this client to private addresses. */
  isTrusted: boolean;
}

export interface ClientOptions extends Onlookers {
  config: Config['client'];
  peers: Peers;
  workers: WorkerPool;
  spool: string;
  log: Log;
  /** End when the crawl is finished, instead of waiting for more. */
  untilDone: boolean;
  /** Rest and start over after trouble on this machine, such as a full disk, instead of throwing. */
  outlastsErrors: boolean;
  fetchers: readonly Named<Fetcher>[];
}

/** Works for a coordinator, one shift after another. */
export class Client {
  readonly throttle: Throttle | undefined;
  readonly #options: ClientOptions;
  readonly #network: Network;
  readonly #monitor: NetworkMonitor;
  #shift: Shift | undefined;
  #earlier = { pages: 0, visits: 0 };
  #uploads = 0;

  constructor(options: ClientOptions) {
    const { dnsServers, proxy, bandwidth } = options.config;
    this.throttle = bandwidth ? new Throttle(bandwidth) : undefined;
    this.#options = options;
    const dns: Dns = createDns(dnsServers, (host) => this.#monitor.dns.noteSuccess(host, () => dns.recheck(host)));
    this.#monitor = new NetworkMonitor({
      log: options.log,
      isService: options.outlastsErrors,
      checkRootZone: dns.checkRoot,
    });
    this.#network = { dns, proxy: proxy ? new URL(proxy) : undefined, throttle: this.throttle };
  }

  /** Pages fetched and processed, though perhaps not yet stored. */
  get pages(): number {
    return this.#earlier.pages + (this.#shift?.pipeline.pages ?? 0);
  }

  /** With those that gave no page. */
  get visits(): number {
    return this.#earlier.visits + (this.#shift?.pipeline.visits ?? 0);
  }

  /** On `stop`, it stores what it has fetched and hands back the rest. */
  async run(stop: AbortSignal): Promise<void> {
    const { log, spool, outlastsErrors } = this.#options;
    try {
      await this.#releaseLastRun(stop);
      for (let errors = 0; !stop.aborted;) {
        const uploadsBefore = this.#uploads;
        const { cause, error } = await this.#workInWindow(stop);
        if (cause === 'finished') return;
        if (cause === 'expired')
          log.warn('the leases ran out while the coordinator did not hear from this client; starting over');
        if (cause === 'new-settings') log.info('the crawl settings have changed');
        if (cause !== 'error') continue;
        if (!outlastsErrors || error instanceof RpcError) throw error;
        if (error instanceof StoreOutage) {
          await this.#awaitStore(error, stop);
          continue;
        }
        errors = this.#uploads > uploadsBefore ? 1 : errors + 1;
        const waitMs = backoffMs(errors, 300_000);
        log.warn(
          `cannot go on (${causeOf(error)}). The URLs went back to the coordinator. Retrying in ${formatDuration(waitMs)}.`,
        );
        await sleep(waitMs, undefined, { signal: stop }).catch(() => {});
      }
    } finally {
      this.#network.dns.close();
      removeSpool(spool);
    }
  }

  /** At the window's end, a shift ends as it would on a stop. */
  async #workInWindow(stop: AbortSignal): Promise<ShiftEnd> {
    const {
      config: { window },
      log,
    } = this.#options;
    if (!window) return this.#work(stop);
    if (!isOpen(window, new Date())) log.info(`outside the window; waiting for ${formatTimeOfDay(window.from)}`);
    await awaitWindow(window, 'open', stop);
    const over = new AbortController();
    void awaitWindow(window, 'closed', AbortSignal.any([stop, over.signal])).then(() => over.abort());
    return this.#work(AbortSignal.any([stop, over.signal])).finally(() => over.abort());
  }

  async #work(stop: AbortSignal): Promise<ShiftEnd> {
    const { config, peers, workers, log, untilDone } = this.#options;
    const line = new CoordinatorLine(peers.api, peers.persist, this.#options.spool, config);
    let end: ShiftEnd = { cause: 'stopped', isClean: true };
    let hasLeases = false;
    let renderer: Fetcher | undefined;
    try {
      createSpool(this.#options.spool);
      writeFileSync(this.#nameFile, line.client);
      // A folder of its own keeps what the last shift's threads still write out of this one's way.
      const spool = join(this.#options.spool, line.client.slice(-8));
      mkdirSync(spool);
      const job = await line.nextJob(
        { maxHosts: this.#monitor.hostsWanted(config.hosts), untilDone, networkTrouble: this.#monitor.trouble },
        stop,
      );
      hasLeases = true;
      const fetchers = [...this.#options.fetchers];
      if (job.settings.render.length > 0) {
        renderer = (await import('./render/renderer.ts')).createRenderer(job.settings, config.browser);
        await renderer.start?.({});
        fetchers.push({ name: 'the browser', part: renderer });
      }
      const { store, persist } = peers.openStore(job.store, this.throttle);
      const upload = async (name: string, file: string, signal: AbortSignal): Promise<void> => {
        const deadline = performance.now() + config.storeTime * 1000;
        const put = (): Promise<void> =>
          store.put(name, file).catch((error: unknown) => {
            line.storeTrouble = causeOf(error).slice(0, 500);
            // The trouble may be this client's alone, and then others could crawl its hosts.
            throw performance.now() > deadline ? new StoreOutage(job.store) : error;
          });
        await persist(put, signal);
        line.storeTrouble = undefined;
        this.#uploads++;
      };
      this.#earlier = { pages: this.pages, visits: this.visits };
      this.#shift = new Shift(job, {
        config,
        line,
        workers,
        network: this.#network,
        monitor: this.#monitor,
        spool,
        trustsCoordinator: peers.isTrusted,
        untilDone,
        log,
        upload,
        fetchers,
        watcher: this.#options.watcher,
        witness: this.#options.witness,
      });
      end = await this.#shift.run(job, stop).finally(() => store.close());
    } catch (error) {
      if (!stop.aborted)
        end = isExpiry(error) ? { cause: 'expired', isClean: true } : { cause: 'error', error, isClean: true };
    }
    if (!end.isClean && end.cause === 'stopped')
      log.warn('some fetched pages could not be stored in time; they will be fetched again');
    await line.leave(AbortSignal.timeout(hasLeases ? 3000 : 200)).catch(() => {});
    await renderer?.stop?.();
    return end;
  }

  /** With a limit, as the coordinator may come to name another store. */
  async #awaitStore({ url }: StoreOutage, stop: AbortSignal): Promise<void> {
    const { peers, log, config } = this.#options;
    log.warn('the store is still away. The URLs went back to the coordinator, and this client waits for the store.');
    const { store, persist } = peers.openStore(url);
    const deadline = performance.now() + 12 * config.storeTime * 1000;
    await persist(async () => performance.now() > deadline || store.check(), stop).catch(() => {});
    store.close();
  }

  /** After a kill, the hosts need not wait for their leases to run out: the process that held them is gone. */
  async #releaseLastRun(stop: AbortSignal): Promise<void> {
    if (!existsSync(this.#nameFile)) return;
    const { api, persist } = this.#options.peers;
    const client = readFileSync(this.#nameFile, 'utf8');
    await persist(() => api.cExit({ client, reports: [] }, stop), stop).catch(() => {});
  }

  get #nameFile(): string {
    return join(this.#options.spool, 'name');
  }
}
