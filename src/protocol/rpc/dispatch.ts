import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { describeError, UsageError } from '../../runtime/errors.ts';
import type { Log } from '../../runtime/log.ts';
import { type Caller, type CoordinatorApi, ERROR_CODES, RpcError } from '../api.ts';
import { describeIssues, METHODS, openRpcDocument, parseMessage } from '../methods.ts';

type Id = string | number | null;
export type Reply = { jsonrpc: '2.0'; id: Id } & ({ result: unknown } | { error: { code: number; message: string } });

export interface CallContext extends Caller {
  log: Log;
  /** Aborts when the caller has gone. */
  signal: AbortSignal;
}

const MAX_BATCH = 1000;
/** Its answer is thousands of times the size of the call. */
const MAX_DISCOVERIES = 100;

let discovery: object | undefined;

export function errorReply(code: number, message: string, id: Id = null): Reply {
  return { jsonrpc: '2.0', id, error: { code, message } };
}

/** Answers the text of one JSON-RPC 2.0 request or batch. Notifications get no answer. */
export async function dispatch(text: string, context: CallContext): Promise<Reply | Reply[] | undefined> {
  let message: unknown;
  try {
    message = JSON.parse(text);
  } catch (error) {
    return errorReply(ERROR_CODES.parse, `Parse error: ${describeError(error)}`);
  }
  if (!Array.isArray(message)) return answer(message, context);
  if (message.length === 0 || message.length > MAX_BATCH) {
    return errorReply(ERROR_CODES.invalidRequest, `Invalid Request: a batch holds 1 to ${MAX_BATCH} calls`);
  }
  if (message.filter((call: { method?: unknown } | null) => call?.method === 'rpc.discover').length > MAX_DISCOVERIES)
    return errorReply(
      ERROR_CODES.invalidRequest,
      `Invalid Request: a batch holds at most ${MAX_DISCOVERIES} calls of rpc.discover`,
    );
  const replies: Reply[] = [];
  for (const call of message) {
    await yieldToEventLoop();
    if (context.signal.aborted) break;
    const reply = await answer(call, context);
    if (reply) replies.push(reply);
  }
  return replies.length > 0 ? replies : undefined;
}

async function answer(call: unknown, context: CallContext): Promise<Reply | undefined> {
  const { jsonrpc, method, params = {}, id } = (call ?? {}) as Record<string, unknown>;
  const replyId = typeof id === 'string' || typeof id === 'number' ? id : null;
  const isValid = jsonrpc === '2.0' && typeof params === 'object' && params !== null && (id ?? null) === replyId;
  if (!isValid || typeof method !== 'string') return errorReply(ERROR_CODES.invalidRequest, 'Invalid Request', replyId);

  return toReply(invoke(method, params, context), method, id === undefined ? undefined : replyId, context);
}

/**
 * Waits for a call's result. It is apart from `answer` and `invoke` so that nothing holds the parsed JSON meanwhile: a report that
 * waits for the database would otherwise take twice the memory and collector time.
 */
async function toReply(
  result: Promise<unknown>,
  method: string,
  id: Id | undefined,
  context: CallContext,
): Promise<Reply | undefined> {
  let reply: Reply;
  const startedAt = performance.now();
  try {
    reply = { jsonrpc: '2.0', id: id ?? null, result: await result };
  } catch (error) {
    const code =
      error instanceof UsageError ? ERROR_CODES.invalidParams : error instanceof RpcError ? error.code : undefined;
    if (code === undefined && !context.signal.aborted) context.log.warn(`${method} failed (${describeError(error)})`);
    reply = errorReply(code ?? ERROR_CODES.internal, describeError(error), id);
  }
  if (context.log.debug) {
    const facts = { method: method.slice(0, 100), ms: Math.round(performance.now() - startedAt) };
    const result = 'error' in reply ? `error ${reply.error.code}` : 'ok';
    context.log.debug(`${facts.method} from ${context.account}: ${result}, ${facts.ms} ms`, {
      ...facts,
      account: context.account,
      result,
    });
  }
  return id === undefined ? undefined : reply;
}

async function invoke(method: string, params: object, { api, role, signal }: CallContext): Promise<unknown> {
  if (method === 'rpc.discover') return (discovery ??= openRpcDocument());
  if (!Object.hasOwn(METHODS, method) || !(method in api || role === 'invited'))
    throw new RpcError(ERROR_CODES.methodNotFound, `Method not found: ${method.slice(0, 100)}`);
  const name = method as keyof CoordinatorApi;
  const { params: schema, roles } = METHODS[name];
  if (role !== 'operator' && !roles.includes(role))
    throw new RpcError(ERROR_CODES.forbidden, `Forbidden: an account with the role ${role} may not call ${name}`);
  const named = Array.isArray(params)
    ? Object.fromEntries(Object.keys(schema.shape).map((key, i) => [key, params[i]]))
    : params;
  const parsed = parseMessage(schema, named);
  if (!parsed.success) throw new RpcError(ERROR_CODES.invalidParams, `Invalid params: ${describeIssues(parsed.error)}`);
  return api[name]!(parsed.data as never, signal);
}
