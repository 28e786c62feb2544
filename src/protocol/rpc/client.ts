import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import type { Dispatcher } from 'undici';
import request from 'undici/lib/api/api-request.js';
import buildConnector from 'undici/lib/core/connect.js';
import Pool from 'undici/lib/dispatcher/pool.js';
import { type CoordinatorApi, ERROR_CODES, RpcError } from '../api.ts';
import { describeIssues, METHODS, parseMessage } from '../methods.ts';
import { encodeBody, readBody } from './body.ts';
import type { Reply } from './dispatch.ts';

export interface RpcConnection {
  /**
   * Calls a method. An `RpcError` is the coordinator's answer. After any other error, the call may or may not have
   * arrived.
   */
  call(method: keyof CoordinatorApi, params: object, signal?: AbortSignal): Promise<unknown>;
  /** Starts a GET of a path beside the coordinator's. */
  get(path: string, signal: AbortSignal): Promise<Dispatcher.ResponseData>;
  close(): void;
}

export interface RpcOptions {
  ca?: Buffer;
  /** Gives a checked IP address for the URL's host. */
  address?(): Promise<string>;
}

const MAX_REPLY_BYTES = 256 * 2 ** 20;
// Longer than the longest wait of `getJob`, and short enough to fail over within a lease.
const TIMEOUT_MS = 25_000;
/** A larger body is sent in pieces. Each restarts the timeout, so that a slow upload is not taken for silence. */
const PIECE_BYTES = 64 * 1024;

export function connectRpc(server: URL, token: string, { ca, address }: RpcOptions = {}): RpcConnection {
  const connector = buildConnector({ ca, timeout: TIMEOUT_MS, allowH2: false });
  /** The pool knows nothing of a socket until it has connected. */
  const connecting = new Set<Socket>();
  const connect: typeof connector = (target, done) => {
    // undici's typings lack the result.
    const socket = connector(target, (...result) => {
      connecting.delete(socket);
      done(...result);
    }) as unknown as Socket;
    connecting.add(socket);
  };
  const pool = new Pool(server.origin, {
    headersTimeout: TIMEOUT_MS,
    bodyTimeout: TIMEOUT_MS,
    connect(target, done) {
      if (!address) return connect(target, done);
      address().then(
        (hostname) => connect({ ...target, hostname }, done),
        (error: Error) => done(error, null),
      );
    },
  });
  const authorization = `Bearer ${token}`;
  let id = 0;

  return {
    get: (path, signal) =>
      send(pool, { method: 'GET', path: new URL(path, server).pathname, headers: { authorization }, signal }),
    async call(method, params, signal) {
      const { body, headers } = await encodeBody({ jsonrpc: '2.0', id: ++id, method, params }, true);
      const response = await send(pool, {
        method: 'POST',
        path: server.pathname,
        headers: { ...headers, authorization, 'accept-encoding': 'gzip', 'content-length': String(body.length) },
        body: body.length > PIECE_BYTES ? Readable.from(piecesOf(body)) : body,
        signal,
      });
      const reply = parseReply(await readBody(response.body, response.headers['content-encoding'], MAX_REPLY_BYTES));
      if (!reply) throw new Error(`it answered HTTP ${response.statusCode} without JSON-RPC`);
      if ('error' in reply) throw new RpcError(reply.error.code, reply.error.message);
      const result = parseMessage(METHODS[method].result, reply.result);
      if (result.success) return result.data;
      throw new RpcError(
        ERROR_CODES.invalidParams,
        `its answer to ${method} is not understood: ${describeIssues(result.error)}`,
      );
    },
    close() {
      pool.destroy().catch(() => {});
      for (const socket of connecting) socket.destroy(new Error('closed'));
    },
  };
}

function* piecesOf(bytes: Buffer): Iterable<Buffer> {
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) yield bytes.subarray(at, at + PIECE_BYTES);
}

/** undici heeds the signal only once it has connected, which may take as long as the timeout. */
function send(
  pool: Pool,
  options: Dispatcher.RequestOptions & { signal?: AbortSignal },
): Promise<Dispatcher.ResponseData> {
  const { signal } = options;
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = (): void => reject(signal!.reason);
    signal?.addEventListener('abort', abort);
    request
      .call(pool, options)
      .then(resolve, reject)
      .finally(() => signal?.removeEventListener('abort', abort));
  });
}

/** Builds the typed methods over a function that makes calls. */
export function apiOver(call: RpcConnection['call']): CoordinatorApi {
  const names = Object.keys(METHODS) as (keyof CoordinatorApi)[];
  const methods = names.map((name) => [name, (params = {}, signal?: AbortSignal) => call(name, params, signal)]);
  return Object.fromEntries(methods) as CoordinatorApi;
}

function parseReply(text: string): Reply | undefined {
  try {
    const reply = JSON.parse(text) as Reply;
    return reply.jsonrpc === '2.0' ? reply : undefined;
  } catch {
    return undefined;
  }
}
