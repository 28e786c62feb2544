import { readCaFile } from '../../auth/certificates.ts';
import { withoutLogin } from '../../auth/secrets.ts';
import type { Config } from '../../config/schema.ts';
import { ERROR_CODES, RpcError } from '../../protocol/api.ts';
import type { Job } from '../../protocol/messages/jobs.ts';
import { apiOver, connectRpc, type RpcConnection } from '../../protocol/rpc/client.ts';
import { describeError } from '../../runtime/errors.ts';
import type { Log } from '../../runtime/log.ts';
import { isLoopbackHost } from '../../web/url/address.ts';
import { allowedAddresses, ANY_ADDRESS, publicOnly } from '../net/address-policy.ts';
import { createDns } from '../net/dns.ts';

const MAX_LEARNED = 32;

/** Tells whether another try, at this or another coordinator, may work. */
export function isTransientRpcError(error: unknown): boolean {
  return (
    !(error instanceof RpcError) || error.code === ERROR_CODES.internal || error.code === ERROR_CODES.tooManyFailures
  );
}

/** Replaces a loopback host in a URL that a remote coordinator gave by that coordinator's own host. */
export function resolveLoopback(url: URL, server: URL): URL {
  if (isLoopbackHost(url.hostname) && !isLoopbackHost(server.hostname)) url.hostname = server.hostname;
  return url;
}

/** Calls the coordinators of one crawl. Calls go to the one that last answered, and fail over to the others. */
export class FailoverRpcClient {
  readonly api = apiOver((method, params, signal) => this.#call(method, params, signal));
  /** The coordinators may send this client to private addresses. */
  readonly isTrusted: boolean;
  readonly ca: Buffer | undefined;
  /** The coordinator in use. */
  current: URL;
  readonly #given: URL[];
  readonly #token: string;
  readonly #log: Log;
  readonly #dns;
  readonly #connections = new Map<string, RpcConnection>();
  #learned: URL[] = [];

  constructor(config: Config['client'], token: string, log: Log) {
    this.#given = config.server.map((href) => new URL(href));
    this.#token = token;
    this.#log = log;
    this.#dns = createDns(config.dnsServers);
    this.ca = readCaFile(config.ca);
    this.current = this.#given[0]!;
    this.isTrusted = config.allowPrivate || this.#given.every(({ hostname }) => isLoopbackHost(hostname));
  }

  /**
   * Resolves the host of a coordinator or store. Its address must be public, unless the client's owner named that host.
   */
  async resolveAddress({ hostname }: URL): Promise<string> {
    const isAllowed = this.isTrusted || this.#given.some((each) => each.hostname === hostname);
    const policy = isAllowed ? ANY_ADDRESS : publicOnly('the client needs --allow-private to use it');
    return (await allowedAddresses(hostname, { dns: this.#dns, proxy: undefined }, policy))[0]!;
  }

  get(path: string, signal: AbortSignal): ReturnType<RpcConnection['get']> {
    return this.#connectionTo(this.current).get(path, signal);
  }

  close(): void {
    for (const connection of this.#connections.values()) connection.close();
    this.#dns.close();
  }

  async #call(...[method, params, signal]: Parameters<RpcConnection['call']>): Promise<unknown> {
    const first = this.current;
    let trouble: unknown;
    for (const href of new Set([first, ...this.#given, ...this.#learned].map(String))) {
      const url = new URL(href);
      try {
        const result = await this.#connectionTo(url).call(method, params, signal);
        if (trouble && this.current === first) {
          this.#log.warn(
            `the coordinator at ${withoutLogin(first.href)} failed (${describeError(trouble)}); using ${withoutLogin(href)}`,
          );
          this.current = url;
        }
        if (method === 'getJob') this.#learn(result as Job, url);
        return result;
      } catch (error) {
        // A coordinator that another one told us of may have a different token.
        const refusesToken =
          error instanceof RpcError && error.code === ERROR_CODES.unauthorized && trouble && !this.#isGiven(url);
        if (signal?.aborted || !(isTransientRpcError(error) || refusesToken)) throw error;
        trouble ??= error;
      }
    }
    throw trouble;
  }

  #learn({ coordinators }: Job, from: URL): void {
    const urls = coordinators.slice(0, MAX_LEARNED).flatMap((href) => URL.parse(href) ?? []);
    // The token must never leave TLS because a coordinator said so.
    this.#learned = urls
      .filter(({ protocol }) => protocol === 'https:' || protocol === from.protocol)
      .map((url) => resolveLoopback(url, from));
  }

  #isGiven({ href }: URL): boolean {
    return this.#given.some((each) => each.href === href);
  }

  #connectionTo(url: URL): RpcConnection {
    let connection = this.#connections.get(url.href);
    if (!connection) {
      const address = this.#isGiven(url) ? undefined : (): Promise<string> => this.resolveAddress(url);
      this.#connections.set(url.href, (connection = connectRpc(url, this.#token, { ca: this.ca, address })));
    }
    return connection;
  }
}
