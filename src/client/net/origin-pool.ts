import { setMaxListeners } from 'node:events';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Settings } from '../../protocol/messages/crawl.ts';
import { withoutFragment } from '../../web/url/url.ts';
import { connectionLost } from '../fetch-error.ts';
import type { AddressPolicy, Network } from './address-policy.ts';
import { checkConnection, connect, type ConnectOptions } from './connect.ts';
import { type Connection, type HttpRequest, MalformedResponse, NoResponse, type Receiver } from './connection.ts';
import { Http1Connection } from './http1-connection.ts';
import { LenientConnection } from './lenient-connection.ts';
import type { ControlCheck } from './network-monitor.ts';
import { isForwarded, proxyHeaders, proxyRefusal } from './proxy.ts';

/** The pool has changed how it talks to its origin. The request must be sent again, under the host's rate limit. */
export class ProtocolChanged extends Error {}

/** A receiver that can tell when it wants nothing more. */
export interface PoolReceiver extends Receiver {
  isSettled(): boolean;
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
  #isLenient = false;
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

  send(url: URL, { headers, body }: Omit<HttpRequest, 'target'>, receiver: PoolReceiver): void {
    const { proxy } = this.#options.network;
    if (!isForwarded(url, proxy))
      return this.#send({ target: withoutFragment(url.href).slice(url.origin.length), headers, body }, receiver, 0);
    const head: Receiver['head'] = (status, ...rest) =>
      status === 407 ? receiver.fail(proxyRefusal(proxy)) : receiver.head(status, ...rest);
    this.#send(
      { target: withoutFragment(url.href), headers: [...headers, ...proxyHeaders(proxy)], body },
      { ...receiver, head },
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
    if (idle) {
      // A server may close an idle connection, with or without a 408, just as the request is on its way.
      let isStale = false;
      return idle.send(request, {
        sent: receiver.sent,
        head(status, statusText, headers) {
          isStale = status === 408 && idle instanceof Http1Connection;
          if (!isStale) return receiver.head(status, statusText, headers);
          idle.close();
          resend();
        },
        data: (chunk) => isStale || receiver.data(chunk),
        end: (isComplete) => isStale || receiver.end(isComplete),
        fail: (error) => {
          if (isStale || receiver.isSettled()) return;
          if (error instanceof NoResponse) resend();
          else receiver.fail(this.#translate(error));
        },
      });
    }

    const mayNeedHttp2 = this.#origin.protocol === 'https:' && !this.#offersHttp2;
    const switchToHttp2 = (): void => {
      this.#offersHttp2 = true;
      for (const connection of this.#connections) if (connection.isAvailable) connection.close();
      receiver.fail(new ProtocolChanged());
    };
    this.#open().then(({ connection, hasAgreedProtocol }) => {
      const refusals = hasAgreedProtocol ? WRONG_VERSION_STATUSES : NO_PROTOCOL_STATUSES;
      connection.send(request, {
        ...receiver,
        head: (status, ...rest) =>
          mayNeedHttp2 && refusals.includes(status) ? switchToHttp2() : receiver.head(status, ...rest),
        fail: (error) => {
          if (receiver.isSettled()) return;
          const isNotHttp1 = error instanceof NoResponse || error instanceof MalformedResponse;
          if (error instanceof NoResponse && error.isRefused && resends < MAX_RESENDS) resend();
          else if (isNotHttp1 && mayNeedHttp2 && !hasAgreedProtocol) switchToHttp2();
          else receiver.fail(this.#translate(error));
        },
      });
    }, receiver.fail);
  }

  #idleConnection(): Connection | undefined {
    for (const connection of this.#connections) {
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
    const connection = alpnProtocol === 'h2' ? await this.#overHttp2(socket) : this.#overHttp1(socket);
    this.#connections.add(connection);
    if (signal.aborted) connection.close();
    return { connection, hasAgreedProtocol: Boolean(alpnProtocol) };
  }

  #overHttp1(socket: Socket): Connection {
    return this.#isLenient
      ? new LenientConnection(socket, this.#maxHeadBytes)
      : new Http1Connection(this.#origin.origin, socket, this.#maxHeadBytes);
  }

  async #overHttp2(socket: Socket): Promise<Connection> {
    this.#offersHttp2 = true;
    const { Http2Connection } = await import('./http2-connection.ts');
    return new Http2Connection(this.#origin.origin, socket, this.#maxHeadBytes);
  }

  #translate(error: Error): Error {
    if (error instanceof NoResponse) return connectionLost(error.message);
    if (!(error instanceof MalformedResponse)) return error;
    this.#isLenient = true;
    for (const connection of this.#connections) if (connection.isAvailable) connection.close();
    return new ProtocolChanged();
  }
}
