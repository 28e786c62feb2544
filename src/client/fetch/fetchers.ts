import { chunksOf, sizeOf } from '../../archive/payload.ts';
import type { Fetcher } from '../../plugins/parts.ts';
import { type Named, PluginError } from '../../plugins/plugins.ts';
import type { Task } from '../../protocol/messages.ts';
import { codingsOf, decodeChunks } from '../../web/content-coding.ts';
import { headersByName, headerValues } from '../../web/headers.ts';
import { parseHttpUrl } from '../../web/url.ts';
import { Fault, limitFault } from '../fault.ts';
import type { Response as Exchange } from '../net/exchange.ts';
import { BodySink, discard } from '../spool.ts';
import type { FetchContext } from './context.ts';
import type { Gate } from './gate.ts';
import type { Resources } from './resources.ts';

export interface Errand {
  url: URL;
  isLastTry: boolean;
  gate: Gate;
  context: FetchContext;
  resources: Resources;
  /** The built-in way to fetch the URL. */
  request(): Promise<Exchange>;
}

/** They describe a body as it was sent, and a `Response` holds it decoded. */
const FRAMING = /^(?:content-encoding|content-length|transfer-encoding)$/i;
const WITHOUT_BODY = [204, 205, 304];

const failure = (name: string, error: unknown): Fault =>
  new Fault('plugin-failed', new PluginError(name, error).message);

export function fetcherFor(
  fetchers: readonly Named<Fetcher>[],
  url: URL,
  { kind, depth, hops }: Task,
): Named<Fetcher> | undefined {
  return fetchers.find(({ name, part }) => {
    try {
      return part.matches ? part.matches(new URL(url), { kind, depth, hops }) : true;
    } catch (error) {
      throw failure(name, error);
    }
  });
}

/** Has a fetcher get a URL in the host's turn. A response that it passes on from `fetch` is kept as the server sent it. */
export function fetchWith(
  { name, part }: Named<Fetcher>,
  { url, isLastTry, gate, context, resources, request }: Errand,
): Promise<Exchange> {
  const { limits } = context.settings;
  return gate.requester.lendTurn(url, async ({ requestHeaders, signal, handBack, onReply }) => {
    const startedAt = Date.now();
    const lent = new Map<Response, Exchange>();
    const ourErrors = new Set<unknown>();
    let own: Exchange | undefined;
    let kept: Exchange | undefined;
    const borrow = async (work: () => Promise<Exchange>): Promise<Response> => {
      signal.throwIfAborted();
      const exchange = await handBack(work).catch((error: unknown) => (ourErrors.add(error), Promise.reject(error)));
      if (signal.aborted) discard(exchange.body);
      const response = toResponse(exchange, limits.parseSize);
      lent.set(response, exchange);
      return response;
    };
    const lend = (work: () => Promise<Exchange>): Promise<Response> => {
      const response = borrow(work);
      // A fetcher that does not wait for it must not end the process.
      response.catch(() => {});
      return response;
    };
    const run = async (): Promise<Exchange> => {
      const response = await part.fetch({
        url: new URL(url),
        headers: headersByName(requestHeaders),
        signal,
        fetch: () => lend(async () => (own = await request())),
        get: (href) =>
          lend(async () => {
            const target = parseHttpUrl(String(href), url.href);
            if (!target) throw new Fault('plugin-failed', `${name}: ${href} is not an http or https URL`);
            return resources.get(target, gate, limits.parseSize, signal);
          }),
        isLastTry,
      });
      if (!(response instanceof Response) || response.status < 200)
        throw new Error('it must return a Response with a status');
      if (own && lent.get(response) === own) return (kept = own);
      const { status, statusText } = response;
      const headers = [...response.headers].filter(([field]) => !FRAMING.test(field)).flat();
      onReply(status, headers);
      const body = await spooled(response, context, signal);
      return {
        url: url.href,
        startedAt,
        requestHeaders: [],
        status,
        statusText,
        headers,
        body,
        latencyMs: 0,
        isMade: true,
      };
    };
    try {
      return await Promise.race([
        run(),
        new Promise<never>((_resolve, reject) => signal.addEventListener('abort', () => reject(signal.reason))),
      ]);
    } catch (error) {
      throw error instanceof Fault || error === signal.reason || ourErrors.has(error) ? error : failure(name, error);
    } finally {
      for (const exchange of lent.values()) if (exchange !== kept) discard(exchange.body);
    }
  });
}

function toResponse({ url, status, headers, body }: Exchange, maxBytes: number): Response {
  const fields = new Headers();
  for (let i = 0; i < headers.length; i += 2) {
    if (!FRAMING.test(headers[i]!) && /^[\w!#$%&'*+.^`|~-]+$/.test(headers[i]!))
      fields.append(headers[i]!, headers[i + 1]!.replace(/[\0\r\n]/g, ' '));
  }
  const isEmpty = WITHOUT_BODY.includes(status) || sizeOf(body) === 0;
  const chunks = decodeChunks(chunksOf(body), codingsOf(headerValues(headers, 'content-encoding').join()), maxBytes);
  const response = new Response(isEmpty ? null : chunks, { status: Math.min(status, 599), headers: fields });
  return Object.defineProperty(response, 'url', { value: url });
}

async function spooled(
  { body }: Response,
  { spool, settings }: FetchContext,
  signal: AbortSignal,
): Promise<Exchange['body']> {
  const { bodySize } = settings.limits;
  const sink = new BodySink(spool);
  try {
    for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
      signal.throwIfAborted();
      if (sink.size + chunk.length > bodySize) throw limitFault('too-large', 'body_size', bodySize);
      sink.write(chunk);
    }
    return sink.finish();
  } catch (error) {
    sink.discard();
    throw error;
  }
}
