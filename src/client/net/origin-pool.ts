import { setMaxListeners } from 'node:events';
import type { Socket } from 'node:net';
import Pool from 'undici/lib/dispatcher/pool.js';
import { causeOf, codeOf } from '../../config/errors.ts';
import type { Settings } from '../../protocol/messages.ts';
import { Fault, limitFault } from '../fault.ts';
import { connect, isForwarded, ProxyAway, proxyHeaders, proxyRefusal } from './connect.ts';
import { exchangeLeniently } from './lenient-reader.ts';
import type { Receiver } from './receiver.ts';
import type { Network, PrivateBan } from './routes.ts';

/** undici refused the reply. The same request will now be read leniently. */
export class SloppyReply extends Error {}

/** The connections to one origin. */
export class OriginPool {
  /** The IP address last connected to, unless a proxy stands between. */
  address: string | undefined;
  /** For how long in all the cap on bandwidth has stopped its connections. That is not the server's time. */
  heldMs = 0;
  lastHoldMs = 0;
  readonly #origin: URL;
  readonly #settings: Settings;
  readonly #network: Network;
  readonly #ban: PrivateBan;
  readonly #pool: Pool;
  readonly #closed = new AbortController();
  #isSloppy = false;

  constructor(origin: string, settings: Settings, network: Network, ban: PrivateBan) {
    this.#origin = new URL(origin);
    this.#settings = settings;
    this.#network = network;
    this.#ban = ban;
    setMaxListeners(0, this.#closed.signal);
    this.#pool = new Pool(origin, {
      connections: settings.hostConcurrency,
      allowH2: true,
      maxHeaderSize: settings.limits.headerSize,
      // The caller keeps the time, for both readers alike.
      headersTimeout: 0,
      bodyTimeout: 0,
      connect: (_target, done) =>
        void this.#connect().then(
          (socket) => done(null, socket),
          (error: Error) => done(error, null),
        ),
    });
  }

  send(url: URL, requestHeaders: string[], receiver: Receiver): void {
    const { proxy } = this.#network;
    const forwarded = isForwarded(url, proxy);
    const target = forwarded ? url.href : url.href.slice(url.origin.length);
    const headers = forwarded ? [...requestHeaders, ...proxyHeaders(proxy)] : requestHeaders;
    let hasHead = false;
    const fail = (error: Error): void => receiver.fail(this.#faultOf(error, hasHead));
    const head: Receiver['head'] = (status, ...rest) => {
      hasHead = true;
      if (forwarded && status === 407) receiver.fail(proxyRefusal(proxy));
      else receiver.head(status, ...rest);
    };

    if (this.#isSloppy) {
      const { headerSize } = this.#settings.limits;
      this.#connect()
        .then((socket) => exchangeLeniently(socket, { target, headers }, { ...receiver, head }, headerSize))
        .catch(fail);
      return;
    }
    // These callbacks are undici's older ones. They alone give the headers as the server wrote them, which WARC needs.
    this.#pool.dispatch(
      { method: 'GET', path: target, headers },
      {
        onConnect: receiver.sent,
        onHeaders(status, raw, _resume, statusText) {
          if (status >= 200)
            head(
              status,
              statusText,
              raw.map((bytes) => bytes.toString('latin1')),
            );
          return true;
        },
        onData: (chunk) => (receiver.data(chunk), true),
        onComplete: receiver.end,
        onError: fail,
      },
    );
  }

  close(): void {
    this.#closed.abort();
    this.#pool.destroy().catch(() => {});
  }

  async #connect(): Promise<Socket> {
    const { checkCertificates, limits } = this.#settings;
    const socket = await connect(this.#origin, {
      network: this.#network,
      ban: this.#ban,
      timeoutMs: limits.connectTime * 1000,
      checkCertificates,
      // Node reads HTTP/2 below the socket, where it cannot be slowed.
      allowH2: !this.#isSloppy && !this.#network.throttle,
      signal: this.#closed.signal,
    });
    this.#network.throttle?.attach(socket, (ms) => (this.heldMs += this.lastHoldMs = ms));
    if (!this.#network.proxy) this.address = socket.remoteAddress;
    return socket;
  }

  #faultOf(error: Error, hasHead: boolean): Error {
    const code = codeOf(error);
    if (error instanceof Fault || error instanceof ProxyAway || /^E[MN]FILE$/.test(code)) return error;
    if (code === 'UND_ERR_HEADERS_OVERFLOW')
      return limitFault('header-too-large', 'header_size', this.#settings.limits.headerSize);
    if (code === 'UND_ERR_INVALID_ARG') return new Fault('bad-request', causeOf(error));
    const isRefused =
      error.name === 'HTTPParserError' ||
      error.message === 'bad response' ||
      (code === 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH' && !hasHead) ||
      code === 'ERR_HTTP2_ERROR' ||
      /NGHTTP2_(?:PROTOCOL_ERROR|HTTP_1_1_REQUIRED|ENHANCE_YOUR_CALM)/.test(error.message);
    if (!isRefused) return new Fault('connection-lost', causeOf(error), { isPassing: true });
    this.#isSloppy = true;
    return new SloppyReply();
  }
}
