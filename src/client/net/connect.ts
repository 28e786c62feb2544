import { once } from 'node:events';
import net, { type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import tls, { type TLSSocket } from 'node:tls';
import { describeError, errorCode } from '../../runtime/errors.ts';
import { withoutBrackets } from '../../web/url/url.ts';
import { FetchError, ProxyUnavailable } from '../fetch-error.ts';
import { type AddressPolicy, allowedAddresses, type Network } from './address-policy.ts';
import { openHttpTunnel, openSocksTunnel, portOf, proxyUnreachable } from './proxy.ts';
import { handshake } from './tls.ts';

export interface ConnectOptions {
  network: Network;
  addressPolicyFor(url: URL): AddressPolicy;
  timeoutMs: number;
  checkCertificates: boolean;
  offersHttp2?: boolean;
  signal?: AbortSignal;
}

/** This machine has run out of something. The error ends the client's session, and is charged to no URL or host. */
const RESOURCE_CODES = new Set(['EMFILE', 'ENFILE', 'ENOMEM', 'ENOBUFS', 'ENOSPC']);
const UNROUTABLE_CODES = new Set(['ENETUNREACH', 'ENETDOWN', 'EADDRNOTAVAIL']);
const CERTIFICATE_CODE = /CERT|SIGNATURE|ISSUER|INVALID_(?:CA|PURPOSE)/;
const CHECK_LINGER_MS = 100;
const REASONS: Record<string, string> = { ECONNREFUSED: 'connection-refused', ETIMEDOUT: 'connect-timeout' };

/** Opens a connection on which requests for `origin` can be written: DNS, the address check, TCP, the proxy and TLS. */
export async function connect(origin: URL, options: ConnectOptions): Promise<Socket> {
  const dialer = new Dialer(options);
  const timeOut = (): void => dialer.abort(Object.assign(new Error('timed out'), { code: 'ETIMEDOUT' }));
  const timer = setTimeout(timeOut, options.timeoutMs);
  const abort = (): void => dialer.abort(new Error('closed'));
  options.signal?.addEventListener('abort', abort);
  try {
    return await Promise.race([dialer.open(origin), dialer.aborted]);
  } catch (error) {
    dialer.abort(error as Error);
    throw dialer.translate(error);
  } finally {
    clearTimeout(timer);
    options.signal?.removeEventListener('abort', abort);
  }
}

/** Connects without sending a request. It rejects unless the connection opens and the server keeps it for a moment. */
export async function checkConnection(origin: URL, options: ConnectOptions): Promise<void> {
  const socket = (await connect(origin, options)).resume();
  await sleep(CHECK_LINGER_MS);
  const wasClosed = socket.destroyed || socket.readableEnded;
  socket.destroy();
  if (wasClosed) throw new Error('the connection was closed');
}

/** One attempt to connect. It may open several sockets, and destroys them all if it is aborted. */
class Dialer {
  readonly aborted: Promise<never>;
  readonly #options: ConnectOptions;
  readonly #sockets: Socket[] = [];
  #reject!: (error: Error) => void;
  #failure: Error | undefined;
  #isDialingProxy = false;

  constructor(options: ConnectOptions) {
    this.#options = options;
    this.aborted = new Promise((_resolve, reject) => (this.#reject = reject));
  }

  open(origin: URL): Promise<Socket> {
    if (origin.protocol === 'http:') return this.#openPlain(origin);
    return handshake(origin, this.#options, {
      secure: async (options) => this.#secure(await this.#openPlain(origin), origin, options),
      openPlain: (url) => this.#openPlain(url),
    });
  }

  abort(error: Error): void {
    this.#reject((this.#failure ??= error));
    for (const socket of this.#sockets) socket.destroy(error);
  }

  translate(error: unknown): unknown {
    if (this.#isDialingProxy) return proxyUnreachable(this.#options.network.proxy!, error);
    if (error instanceof FetchError || error instanceof ProxyUnavailable) return error;
    const first: unknown = error instanceof AggregateError ? error.errors[0] : error;
    const code = errorCode(first);
    if (RESOURCE_CODES.has(code)) return first;
    const isCertificate = CERTIFICATE_CODE.test(code);
    if (isCertificate || /^ERR_(?:TLS|SSL)|^EPROTO$/.test(code)) {
      const detail = (first as { reason?: string }).reason ?? describeError(first);
      return new FetchError('tls', detail, { stage: 'connect', isTransient: !isCertificate });
    }
    const traits = { stage: 'connect', isTransient: true, isUnroutable: UNROUTABLE_CODES.has(code) } as const;
    return new FetchError(REASONS[code] ?? 'connect-failed', describeError(first), traits);
  }

  async #openPlain(url: URL): Promise<Socket> {
    const { network, addressPolicyFor } = this.#options;
    const { proxy, dns } = network;
    const addresses = await allowedAddresses(url.hostname, network, addressPolicyFor(url));
    if (!proxy) return this.#dial(addresses, portOf(url));

    this.#isDialingProxy = true;
    let socket = await this.#dial(await dns.resolve(withoutBrackets(proxy.hostname)), portOf(proxy));
    if (proxy.protocol === 'https:') socket = await this.#secure(socket, proxy, {});
    this.#isDialingProxy = false;
    if (proxy.protocol.startsWith('socks'))
      await openSocksTunnel(socket, proxy, addresses[0] ?? withoutBrackets(url.hostname), portOf(url));
    else if (url.protocol === 'https:') await openHttpTunnel(socket, proxy, `${url.hostname}:${portOf(url)}`);
    return socket;
  }

  async #dial(addresses: readonly string[], port: number): Promise<Socket> {
    if (this.#failure) throw this.#failure;
    const choices = addresses.map((address) => ({ address, family: net.isIP(address) }));
    const lookup: net.LookupFunction = (_name, _options, done) => process.nextTick(done, null, choices);
    // Node tries several addresses in turn only when it takes them for the answer to a lookup.
    const target =
      addresses.length === 1 ? { host: addresses[0] } : { host: 'checked', lookup, autoSelectFamily: true };
    const socket = this.#track(net.connect({ ...target, port, noDelay: true, autoSelectFamilyAttemptTimeout: 1500 }));
    await once(socket, 'connect');
    return socket;
  }

  async #secure(socket: Socket, url: URL, options: tls.ConnectionOptions): Promise<TLSSocket> {
    const host = withoutBrackets(url.hostname).replace(/\.$/, '');
    const secured = this.#track(
      tls.connect({ ...options, socket, host, servername: net.isIP(host) ? undefined : host }),
    );
    await once(secured, 'secureConnect');
    return secured;
  }

  #track<T extends Socket>(socket: T): T {
    this.#sockets.push(socket.on('error', () => {}));
    return this.#failure ? socket.destroy(this.#failure) : socket;
  }
}
