import { setMaxListeners } from 'node:events';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Settings } from '../../protocol/messages/settings.ts';
import { withoutFragment } from '../../web/url/url.ts';
import { connectionLost, FetchError } from '../fetch-error.ts';
import type { AddressPolicy, Network } from './address-policy.ts';
import { checkConnection, connect, type ConnectOptions } from './connect.ts';
import { type Connection, type HttpRequest, NoResponse, NotHttp, type Receiver, UnclearEnd } from './connection.ts';
import { Http1Connection } from './http1-connection.ts';
import type { ControlCheck } from './network-monitor.ts';
import { isForwarded, proxyHeaders, proxyRefusal } from './proxy.ts';

/** The pool has changed how it talks to its origin. The request must be sent again, under the host's rate limit. */
export class ProtocolChanged extends Error {}

/** A receiver that can tell when it wants nothing more. */
export interface PoolReceiver extends Receiver {
  readonly isSettled: boolean;
}

const MAX_RESENDS = 3;
/** "Upgrade Required" and "HTTP Version Not Supported". */
const WRONG_VERSION_STATUSES = [426, 505];
/** Some servers that want HTTP/2 agree on no protocol in the handshake, and then answer with one of these. */
const NO_PROTOCOL_STATUSES = [400, 403, ...WRONG_VERSION_STATUSES];

/** The connections to one origin. It speaks HTTP/1.1, which costs less CPU, unless the server shows that it cannot. */
export class OriginPool {
  /** The IP address last connected to, unless a proxy stands between. */
  address: string | undefined;
  /** The total time for which the bandwidth cap has paused its connections. Timeouts leave that time out. */
  pausedMs = 0;
  lastPauseMs = 0;
  /** Undefined where an HTTP proxy forwards the requests, as a connection then reaches only the proxy. */
  readonly controlCheck: ControlCheck | undefined;
  readonly #origin: URL;
  readonly #options: ConnectOptions;
  readonly #maxHeadBytes: number;
  readonly #connections = new Set<Connection>();
  readonly #closed = new AbortController();
  /** It is unclear where this server's responses end, so each request gets a connection of its own. */
  #avoidsReuse = false;
  #offersHttp2 = false;

  constructor(origin: string, settings: Settings, network: Network, addressPolicyFor: (url: URL) => AddressPolicy) {
    const { checkCertificates, limits } = settings;
    this.#origin = new URL(origin);
    this.#options = { network, addressPolicyFor, checkCertificates, timeoutMs: limits.connectTime * 1000 };
    this.#maxHeadBytes = limits.headerSize;
    if (!isForwarded(this.#origin, network.proxy))
      this.controlCheck = () => checkConnection(this.#origin, this.#options);
    setMaxListeners(0, this.#closed.signal);
  }

  /** Whether a request that is sent now must first open a TLS connection. */
  get needsHandshake(): boolean {
    return this.#origin.protocol === 'https:' && !this.#idleConnection();
  }

  get isConnected(): boolean {
    return this.#connections.size > 0;
  }

  send(url: URL, { headers, body }: Omit<HttpRequest, 'target'>, receiver: PoolReceiver): void {
    const { proxy } = this.#options.network;
    if (!isForwarded(url, proxy))
      return this.#send({ target: withoutFragment(url.href).slice(url.origin.length), headers, body }, receiver, 0);
    const head: Receiver['head'] = (status, ...rest) =>
      status === 407 ? receiver.fail(proxyRefusal(proxy)) : receiver.head(status, ...rest);
    this.#send(
      { target: withoutFragment(url.href), headers: [...headers, ...proxyHeaders(proxy)], body },
      new Relay(receiver, head, (error) => receiver.fail(error)),
      0,
    );
  }

  closeIdle(): void {
    for (const connection of this.#connections) if (connection.isIdle) connection.close();
  }

  close(): void {
    this.#closed.abort();
    for (const connection of this.#connections) connection.close();
  }

  /** A resent request gets a new connection, as the other idle ones may be stale too. */
  #send(request: HttpRequest, receiver: PoolReceiver, resends: number): void {
    const resend = (): void => this.#send(request, receiver, resends + 1);
    const idle = resends === 0 ? this.#idleConnection() : undefined;
    if (idle) this.#sendOnIdle(idle, request, receiver, resend);
    else this.#sendOnNew(request, receiver, resend, resends < MAX_RESENDS);
  }

  /** A server may close an idle connection, with or without a 408, just as the request is on its way. */
  #sendOnIdle(connection: Connection, request: HttpRequest, receiver: PoolReceiver, resend: () => void): void {
    const relay: Relay = new Relay(
      receiver,
      (status, statusText, headers) => {
        if (status !== 408 || !(connection instanceof Http1Connection))
          return receiver.head(status, statusText, headers);
        relay.isDetached = true;
        connection.close();
        resend();
      },
      (error) => {
        if (error instanceof NoResponse) return resend();
        // What is not HTTP may be the rest of the response before.
        receiver.fail(error instanceof NotHttp || error instanceof UnclearEnd ? this.#stopReusing() : error);
      },
    );
    connection.send(request, relay);
  }

  #sendOnNew(request: HttpRequest, receiver: PoolReceiver, resend: () => void, mayResend: boolean): void {
    const mayNeedHttp2 = this.#origin.protocol === 'https:' && !this.#offersHttp2;
    const switchToHttp2 = (): void => {
      this.#offersHttp2 = true;
      for (const connection of this.#connections) if (connection.isAvailable) connection.close();
      receiver.fail(new ProtocolChanged());
    };
    this.#open().then(
      ({ connection, hasAgreedProtocol }) => {
        const refusals = hasAgreedProtocol ? WRONG_VERSION_STATUSES : NO_PROTOCOL_STATUSES;
        const head: Receiver['head'] = (status, ...rest) =>
          mayNeedHttp2 && refusals.includes(status) ? switchToHttp2() : receiver.head(status, ...rest);
        const fail = (error: Error): void => {
          const isNotHttp1 = error instanceof NoResponse || error instanceof NotHttp;
          if (error instanceof NoResponse && error.isRefused && mayResend) resend();
          else if (isNotHttp1 && mayNeedHttp2 && !hasAgreedProtocol) switchToHttp2();
          else if (error instanceof UnclearEnd) receiver.fail(this.#stopReusing());
          else if (error instanceof NotHttp) receiver.fail(new FetchError('bad-response', 'the reply is not HTTP'));
          else receiver.fail(error instanceof NoResponse ? connectionLost(error.message) : error);
        };
        connection.send(this.#avoidsReuse ? { isLast: true, ...request } : request, new Relay(receiver, head, fail));
      },
      (error: Error) => receiver.fail(error),
    );
  }

  #stopReusing(): ProtocolChanged {
    this.#avoidsReuse = true;
    return new ProtocolChanged();
  }

  #idleConnection(): Connection | undefined {
    for (const connection of this.#connections) {
      if (this.#avoidsReuse && connection.isIdle && connection instanceof Http1Connection) connection.close();
      if (connection.isAvailable) return connection;
      if (connection.isClosed) this.#connections.delete(connection);
    }
    return undefined;
  }

  async #open(): Promise<{ connection: Connection; hasAgreedProtocol: boolean }> {
    const { proxy, throttle, sockets } = this.#options.network;
    const { signal } = this.#closed;
    const socket = await connect(this.#origin, { ...this.#options, offersHttp2: this.#offersHttp2, signal });
    sockets?.track(socket);
    throttle?.attach(socket, (ms) => {
      this.lastPauseMs = ms;
      this.pausedMs += ms;
    });
    if (!proxy) this.address = socket.remoteAddress;
    const { alpnProtocol } = socket as TLSSocket;
    const connection =
      alpnProtocol === 'h2' ? await this.#overHttp2(socket) : new Http1Connection(socket, this.#maxHeadBytes);
    this.#connections.add(connection);
    if (signal.aborted) connection.close();
    return { connection, hasAgreedProtocol: Boolean(alpnProtocol) };
  }

  async #overHttp2(socket: Socket): Promise<Connection> {
    this.#offersHttp2 = true;
    const { Http2Connection } = await import('./http2-connection.ts');
    return new Http2Connection(this.#origin.origin, socket, this.#maxHeadBytes);
  }
}

/** Passes a response on to a receiver. Its head and its failure go to the pool first, which may act on them instead. */
class Relay implements PoolReceiver {
  /** The request has been sent again, so the rest of this response is dropped. */
  isDetached = false;
  readonly head: Receiver['head'];
  readonly #receiver: PoolReceiver;
  readonly #onFailure: Receiver['fail'];

  constructor(receiver: PoolReceiver, onHead: Receiver['head'], onFailure: Receiver['fail']) {
    this.#receiver = receiver;
    this.head = onHead;
    this.#onFailure = onFailure;
  }

  get isSettled(): boolean {
    return this.isDetached || this.#receiver.isSettled;
  }

  sent(abort: (error: Error) => void): void {
    this.#receiver.sent(abort);
  }

  data(chunk: Buffer): void {
    if (!this.isDetached) this.#receiver.data(chunk);
  }

  end(isComplete: boolean): void {
    if (!this.isDetached) this.#receiver.end(isComplete);
  }

  fail(error: Error): void {
    if (!this.isSettled) this.#onFailure(error);
  }
}
