import { hash, randomBytes } from 'node:crypto';
import { availableParallelism, hostname, totalmem } from 'node:os';
import type { Config } from '../config/schema.ts';
import { type ClientApi, ERROR_CODES, PROTOCOL_VERSION, RpcError } from '../protocol/api.ts';
import type { About, Job, JobRequest } from '../protocol/messages/jobs.ts';
import type { Report } from '../protocol/messages/reports.ts';
import type { Retrier } from '../runtime/retry.ts';
import { VERSION } from '../runtime/version.ts';
import type { Backends } from './backends.ts';
import { EXPIRED, type LeaseExpiry, readClocks } from './lease-expiry.ts';

const HOSTNAME = hostname()
  .replace(/[^\w.-]/g, '')
  .slice(0, 60);
const WAIT_MS = 5000;
/** While its network is down, a client asks more often, so that it gets hosts soon after the network is back. */
const OUTAGE_WAIT_MS = 1000;
/** The share of a lease that is used. The rest allows for clocks that run at different speeds. */
const LEASE_SHARE = 0.9;

export function isLeaseExpiry(error: unknown): boolean {
  return error instanceof RpcError && error.code === ERROR_CODES.clientExpired;
}

/** Makes the calls to the coordinator under one client name, and tracks when its leases expire. */
export class CoordinatorLink {
  readonly client = `${HOSTNAME}:${process.pid}:${randomBytes(4).toString('hex')}`;

  expiry: LeaseExpiry = EXPIRED;

  readonly #about: About;
  readonly #api: ClientApi;
  readonly #retrier: Retrier;
  #number = 0;

  /** `folder` tells this client from others on its machine. */
  constructor({ api, retrier }: Backends, folder: string, { roles, name }: Config['client']) {
    const hardware = {
      platform: `${process.platform}-${process.arch}`,
      cores: availableParallelism(),
      memoryBytes: totalmem(),
    };
    this.#about = {
      protocol: PROTOCOL_VERSION,
      machine: name ?? `${HOSTNAME}:${hash('sha256', folder).slice(0, 6)}`,
      version: VERSION,
      roles: [...new Set(roles)],
      keepsLogins: true,
      hardware,
    };
    this.#api = api;
    this.#retrier = retrier;
  }

  nextJob(
    request: Pick<JobRequest, 'maxHosts' | 'untilDone' | 'networkTrouble' | 'storeTrouble'>,
    signal: AbortSignal,
  ): Promise<Job> {
    const number = ++this.#number;
    return this.#retrier.run(async () => {
      const { monotonic, wall } = readClocks();
      const job = await this.#api.getJob(
        {
          client: this.client,
          about: number === 1 ? this.#about : undefined,
          number,
          ...request,
          waitMs: request.networkTrouble ? OUTAGE_WAIT_MS : WAIT_MS,
        },
        signal,
      );
      const usableMs = job.leaseMs * LEASE_SHARE;
      this.expiry = { monotonic: monotonic + usableMs, wall: wall + usableMs };
      return job;
    }, signal);
  }

  async report(reports: Report[], signal: AbortSignal): Promise<void> {
    const { superseded } = await this.#retrier.run(
      () => this.#api.sendAllData({ client: this.client, reports }, signal),
      signal,
    );
    // If this call released a lease and its reply was lost, the repeat finds that lease gone, and all is well.
    if (reports.some(({ lease, release }) => !release && superseded.includes(lease))) {
      throw new RpcError(ERROR_CODES.clientExpired, 'the leases were lost');
    }
  }

  async leave(signal: AbortSignal): Promise<void> {
    if (this.#number > 0)
      await this.#retrier.run(() => this.#api.cExit({ client: this.client, reports: [] }, signal), signal);
  }
}
