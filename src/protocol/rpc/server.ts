import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { AddressInfo } from 'node:net';

import type { TlsIdentity } from '../../auth/certificates.ts';
import { LOGIN_PAUSE_SECONDS, LoginGuard, TooManyFailures } from '../../auth/login-guard.ts';
import type { Address } from '../../config/value-types.ts';
import { describeError } from '../../runtime/errors.ts';
import type { Log } from '../../runtime/log.ts';
import { type Caller, ERROR_CODES } from '../api.ts';
import type { AccountRole } from '../messages/roles.ts';
import { BodyTooLarge, encodeBody, hasTooManyValues, readBody } from './body.ts';
import { CallLimits } from './call-limits.ts';
import { dispatch, errorReply } from './dispatch.ts';
import { type Answer, HttpError, type Route, sendAnswer } from './routes.ts';

export interface RpcServerOptions {
  authenticate(token: string, address: string): Promise<Caller | undefined>;
  /** Returns the GET routes. Every other request is JSON-RPC. */
  routes?(): readonly Route[];
  listen: Address;
  identity?: TlsIdentity;
  maxBytes: number;
  log: Log;
}

export interface RpcServer {
  url: string;
  close(): Promise<void>;
}

/** A low `server.rpc_size` does not lower the limit on values, which is there for large calls. */
const MIN_VALUES_BYTES = 32 * 2 ** 20;

export async function startRpcServer(options: RpcServerOptions): Promise<RpcServer> {
  const guard = new LoginGuard();
  const limits = new CallLimits();
  const settings = { keepAliveTimeout: 65_000, noDelay: true, ...options.identity };
  const server = options.identity ? createSecureServer(settings) : createServer(settings);
  server.on('request', (request: IncomingMessage, response: ServerResponse) => {
    respond(request, response, guard, limits, options).catch(() => response.destroy());
  });
  const { host, port } = options.listen;
  try {
    await once(server.listen(port, host.replace(/^\[|\]$/g, '')), 'listening');
  } catch (error) {
    throw new Error(
      `cannot listen on ${host}:${port} (${describeError(error)}). Choose another address with --listen.`,
      {
        cause: error,
      },
    );
  }
  return {
    url: `${options.identity ? 'https' : 'http'}://${host}:${(server.address() as AddressInfo).port}`,
    async close() {
      server.close();
      server.closeAllConnections();
      await once(server, 'close');
    },
  };
}

async function respond(
  request: IncomingMessage,
  response: ServerResponse,
  guard: LoginGuard,
  limits: CallLimits,
  options: RpcServerOptions,
): Promise<void> {
  const send = async (status: number, message: unknown, extra: Record<string, string> = {}): Promise<void> => {
    const { body, headers } = await encodeBody(message, /\bgzip\b/.test(String(request.headers['accept-encoding'])));
    response.writeHead(status, { ...headers, ...extra, 'content-length': body.length }).end(body);
  };
  const token = /^bearer +(\S+)/i.exec(request.headers.authorization ?? '')?.[1] ?? '';
  const { remoteAddress = '' } = request.socket;
  const identify = (): Promise<Caller | undefined> =>
    guard.attempt(remoteAddress, token, () => options.authenticate(token, remoteAddress));
  const url = request.method === 'GET' || request.method === 'HEAD' ? URL.parse(request.url!, 'http://host') : null;
  const route = url && options.routes?.().find(({ path }) => path.test(url.pathname));
  if (route) {
    const answer = async (): Promise<Answer> => {
      await admit(route.role(), token, identify);
      return route.answer(url.searchParams, route.path.exec(url.pathname)!.slice(1));
    };
    return sendAnswer(response, answer, options.log);
  }

  let caller: Caller | undefined;
  try {
    caller = await identify();
  } catch (error) {
    if (!(error instanceof TooManyFailures))
      return send(503, errorReply(ERROR_CODES.internal, 'its database is not ready'));
    return send(429, errorReply(ERROR_CODES.tooManyFailures, error.message), {
      'retry-after': `${LOGIN_PAUSE_SECONDS}`,
    });
  }
  if (!caller) {
    options.log.warn(`refused a token from ${remoteAddress}`);
    const message = 'Unauthorized: send the token as "Authorization: Bearer TOKEN"';
    return send(401, errorReply(ERROR_CODES.unauthorized, message), { 'www-authenticate': 'Bearer' });
  }
  if (request.method !== 'POST') {
    return send(405, errorReply(ERROR_CODES.invalidRequest, 'Invalid Request: use POST'), { allow: 'POST' });
  }

  const { account } = caller;
  const closed = new Promise((resolve) => response.once('close', resolve));

  let text: string;
  try {
    text = await readBody(
      request.iterator({ destroyOnReturn: false }),
      request.headers['content-encoding'],
      options.maxBytes,
      () => limits.admitLarge(account, closed),
    );
  } catch (error) {
    request.resume();
    if (!(error instanceof BodyTooLarge))
      return send(400, errorReply(ERROR_CODES.parse, `Parse error: ${describeError(error)}`));
    const message = `Invalid Request: the body is over server.rpc_size, ${options.maxBytes} bytes`;
    return send(413, errorReply(ERROR_CODES.invalidRequest, message));
  }
  if (hasTooManyValues(text, Math.max(options.maxBytes, MIN_VALUES_BYTES)))
    return send(
      413,
      errorReply(ERROR_CODES.invalidRequest, 'Invalid Request: it has too many values for server.rpc_size'),
    );
  const gone = new AbortController();
  response.once('close', () => response.writableEnded || gone.abort());
  const context = { ...caller, log: options.log, signal: gone.signal };
  const reply = await limits.run(account, text, () => dispatch(text, context));
  if (reply) return send(200, reply);
  response.writeHead(204).end();
}

async function admit(
  role: AccountRole | null,
  token: string,
  identify: () => Promise<Caller | undefined>,
): Promise<void> {
  if (!role) return;
  const caller =
    token &&
    (await identify().catch((error: Error) => {
      throw error instanceof TooManyFailures
        ? new HttpError(429, error.message)
        : new HttpError(503, 'the database is not ready');
    }));
  if (!caller) throw new HttpError(401, 'send a valid token as "Authorization: Bearer TOKEN"');
  if (caller.role !== role && caller.role !== 'operator')
    throw new HttpError(403, `this needs an account with the role ${role} or operator`);
}
