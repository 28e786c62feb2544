// Runs a fetcher plug-in in place of the built-in request, under the same limits.
import { readChunks, sizeOf } from '../../archive/payload.ts';
import type { Fetcher } from '../../plugins/api.ts';
import { type Named, PluginError } from '../../plugins/loader.ts';
import type { Task } from '../../protocol/messages/jobs.ts';
import { decodeChunks, readCodings } from '../../web/http/coding/content-coding.ts';
import { headersByName } from '../../web/http/headers.ts';
import { parseHttpUrl } from '../../web/url/url.ts';
import { FetchError, limitError } from '../fetch-error.ts';
import type { HttpResponse } from '../net/exchange.ts';
import { BodySink, discard } from '../output/spool.ts';
import type { FetchContext } from './context.ts';
import type { HostClient } from './host-client.ts';
import type { ResourceFetcher } from './resource-fetcher.ts';
import { cutOffError, endsEarly, measureTruncation } from './truncations.ts';

export interface FetchJob {
  url: URL;
  task: Task;
  hostClient: HostClient;
  context: FetchContext;
  resources: ResourceFetcher;
  /** The built-in way to fetch the URL. */
  request(): Promise<HttpResponse>;
}

/** These headers describe the body as it was sent, and a `Response` holds it decoded. */
const FRAMING = /^(?:content-encoding|content-length|transfer-encoding)$/i;
const WITHOUT_BODY = [204, 205, 304];

const failure = (name: string, error: unknown): FetchError =>
  new FetchError('plugin-failed', new PluginError(name, error).message);

export function findFetcher(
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

/**
 * Has a fetcher get a URL in the host's next slot. A response that it passes on from `fetch` is kept as the server sent
 * it.
 */
export function fetchWithPlugin(
  { name, part }: Named<Fetcher>,
  { url, task, hostClient, context, resources, request }: FetchJob,
): Promise<HttpResponse> {
  const { limits, retries } = context.settings;
  /** The fetcher sees the page decoded, and could not tell that it is cut off. */
  const requestWhole = async (): Promise<HttpResponse> => {
    const response = await request();
    if (response.status >= 300 || !(await endsEarly(response, limits.parseSize))) return response;
    const truncation = measureTruncation(response);
    if (context.truncations.mayKeep(task, truncation)) return { ...response, isTruncated: true };
    discard(response.body);
    throw cutOffError(truncation);
  };
  return hostClient.withSlot(url, async ({ requestHeaders, signal, yieldTo, onReply }) => {
    const startedAt = Date.now();
    const responses = new Map<Response, HttpResponse>();
    const ourErrors = new Set<unknown>();
    let own: HttpResponse | undefined;
    let kept: HttpResponse | undefined;
    let isMade = false;
    const fetchAsResponse = async (work: () => Promise<HttpResponse>): Promise<Response> => {
      signal.throwIfAborted();
      const exchange = await yieldTo(work).catch((error: unknown) => {
        ourErrors.add(error);
        return Promise.reject(error);
      });
      if (signal.aborted) discard(exchange.body);
      const response = toResponse(exchange, limits.parseSize);
      responses.set(response, exchange);
      return response;
    };
    const fetchForPlugin = (work: () => Promise<HttpResponse>): Promise<Response> => {
      const response = fetchAsResponse(work);
      // A fetcher that does not wait for it must not end the process.
      response.catch(() => {});
      return response;
    };
    const run = async (): Promise<HttpResponse> => {
      const response = await part.fetch({
        url: new URL(url),
        headers: headersByName(requestHeaders),
        signal,
        fetch: () => fetchForPlugin(async () => (own = await requestWhole())),
        get: (href) =>
          fetchForPlugin(async () => {
            const target = parseHttpUrl(String(href), url.href);
            if (!target) throw new FetchError('plugin-failed', `${name}: ${href} is not an http or https URL`);
            return resources.get(target, hostClient, limits.parseSize, {
              signal,
              referer: url.href,
              onRedirect: (redirect) => hostClient.keepOrDiscard(redirect),
            });
          }),
        isLastTry: task.attempts >= retries,
      });
      if (!(response instanceof Response) || response.status < 200)
        throw new Error('it must return a Response with a status');
      if (own && responses.get(response) === own) return (kept = own);
      const { status, statusText } = response;
      const headers = [...response.headers].filter(([field]) => !FRAMING.test(field)).flat();
      onReply(status, headers);
      const body = await spooled(response, context, signal);
      isMade = true;
      return {
        url: url.href,
        startedAt,
        requestHeaders: [],
        status,
        statusText,
        headers,
        body,
        latencyMs: 0,
        isFromFetcher: true,
        isTruncated: own?.isTruncated,
        isDerived: own !== undefined,
      };
    };
    try {
      return await Promise.race([
        run(),
        new Promise<never>((_resolve, reject) => signal.addEventListener('abort', () => reject(signal.reason))),
      ]);
    } catch (error) {
      throw error instanceof FetchError || error === signal.reason || ourErrors.has(error)
        ? error
        : failure(name, error);
    } finally {
      for (const exchange of responses.values()) {
        if (exchange === kept) continue;
        // The page as it was served is recorded only with the try that counts.
        if (exchange !== own || isMade) hostClient.keepOrDiscard(exchange);
        else discard(exchange.body);
      }
    }
  });
}

function toResponse({ url, status, headers, body }: HttpResponse, maxBytes: number): Response {
  const fields = new Headers();
  for (let i = 0; i < headers.length; i += 2) {
    if (!FRAMING.test(headers[i]!) && /^[\w!#$%&'*+.^`|~-]+$/.test(headers[i]!))
      fields.append(headers[i]!, headers[i + 1]!.replace(/[\0\r\n]/g, ' '));
  }
  const isEmpty = WITHOUT_BODY.includes(status) || sizeOf(body) === 0;
  const chunks = decodeChunks(readChunks(body), readCodings(headers), maxBytes);
  const response = new Response(isEmpty ? null : chunks, { status: Math.min(status, 599), headers: fields });
  return Object.defineProperty(response, 'url', { value: url });
}

async function spooled(
  { body }: Response,
  { spool, settings }: FetchContext,
  signal: AbortSignal,
): Promise<HttpResponse['body']> {
  const { bodySize } = settings.limits;
  const sink = new BodySink(spool);
  try {
    for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
      signal.throwIfAborted();
      if (sink.size + chunk.length > bodySize) throw limitError('too-large', 'body_size', bodySize);
      sink.write(chunk);
    }
    return sink.finish();
  } catch (error) {
    sink.discard();
    throw error;
  }
}
