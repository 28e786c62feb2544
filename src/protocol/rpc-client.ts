import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { type CoordinatorApi, ERROR_CODES, RpcError } from './api.ts';
import { encodeBody, readBody } from './body.ts';
import type { Reply } from './dispatch.ts';
import { describeIssues, METHODS } from './methods.ts';

export interface RpcClient extends CoordinatorApi {
  close(): Promise<void>;
}

const MAX_REPLY_BYTES = 256 * 2 ** 20;
// Longer than the longest wait of `getJob`.
const TIMEOUT_MS = 30_000;

/** Calls a coordinator over HTTP. An `RpcError` is its answer; any other error means that it may not have heard. */
export function connectRpc(serverUrl: string, token: string): RpcClient {
  const { origin, pathname, protocol } = new URL(serverUrl);
  const transport = protocol === 'https:' ? https : http;
  const agent = new transport.Agent({ keepAlive: true, noDelay: true, timeout: TIMEOUT_MS });
  let id = 0;

  const caller =
    <T>(method: keyof CoordinatorApi) =>
    async (params: object = {}, signal?: AbortSignal): Promise<T> => {
      const { body, headers } = await encodeBody({ jsonrpc: '2.0', id: ++id, method, params }, true);
      const request = transport.request(origin + pathname, {
        method: 'POST',
        headers: { ...headers, authorization: `Bearer ${token}`, 'accept-encoding': 'gzip' },
        agent,
        signal,
      });
      request.on('error', () => {}).on('timeout', () => request.destroy(new Error('timed out')));
      const [response] = (await once(request.end(body), 'response')) as [http.IncomingMessage];
      const reply = parseReply(await readBody(response, response.headers['content-encoding'], MAX_REPLY_BYTES));
      if (!reply) throw new Error(`it answered HTTP ${response.statusCode} without JSON-RPC`);
      if ('error' in reply) throw new RpcError(reply.error.code, reply.error.message);
      const result = METHODS[method].result.safeParse(reply.result);
      if (result.success) return result.data as T;
      throw new RpcError(
        ERROR_CODES.invalidParams,
        `its answer to ${method} is not understood: ${describeIssues(result.error)}`,
      );
    };

  return {
    getJob: caller('getJob'),
    sendAllData: caller('sendAllData'),
    cExit: caller('cExit'),
    isAlive: caller('isAlive'),
    getStatus: caller('getStatus'),
    close: async () => agent.destroy(),
  };
}

function parseReply(text: string): Reply | undefined {
  try {
    const reply = JSON.parse(text) as Reply;
    return reply.jsonrpc === '2.0' ? reply : undefined;
  } catch {
    return undefined;
  }
}
