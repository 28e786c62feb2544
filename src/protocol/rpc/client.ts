import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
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
  get(path: string, signal: AbortSignal): Promise<http.IncomingMessage>;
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

export function connectRpc(server: URL, token: string, { ca, address }: RpcOptions = {}): RpcConnection {
  const transport = server.protocol === 'https:' ? https : http;
  const agent = new transport.Agent({ keepAlive: true, noDelay: true, timeout: TIMEOUT_MS, ca });
  let id = 0;
  async function send(url: URL, options: http.RequestOptions, body?: Buffer): Promise<http.IncomingMessage> {
    const request = transport.request(url.origin + url.pathname, {
      ...options,
      ...(address && { hostname: await address() }),
      headers: { ...options.headers, host: server.host, authorization: `Bearer ${token}` },
      agent,
    });
    request.on('error', () => {}).on('timeout', () => request.destroy(new Error('timed out')));
    return ((await once(request.end(body), 'response')) as [http.IncomingMessage])[0];
  }

  return {
    get: (path, signal) => send(new URL(path, server), { signal }),
    async call(method, params, signal) {
      const { body, headers } = await encodeBody({ jsonrpc: '2.0', id: ++id, method, params }, true);
      const response = await send(
        server,
        { method: 'POST', headers: { ...headers, 'accept-encoding': 'gzip' }, signal },
        body,
      );
      const reply = parseReply(await readBody(response, response.headers['content-encoding'], MAX_REPLY_BYTES));
      if (!reply) throw new Error(`it answered HTTP ${response.statusCode} without JSON-RPC`);
      if ('error' in reply) throw new RpcError(reply.error.code, reply.error.message);
      const result = parseMessage(METHODS[method].result, reply.result);
      if (result.success) return result.data;
      throw new RpcError(
        ERROR_CODES.invalidParams,
        `its answer to ${method} is not understood: ${describeIssues(result.error)}`,
      );
    },
    close: () => agent.destroy(),
  };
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
