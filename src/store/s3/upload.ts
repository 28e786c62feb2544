// Uploads an archive by a presigned URL. It needs no keys, and none of the AWS library.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { pipeline } from 'node:stream/promises';
import { rootCertificates } from 'node:tls';
import type { StoreOptions } from '../store.ts';

export interface ObjectFacts {
  name: string;
  size: number;
  /** In base 64. The store refuses a body that does not match it. */
  md5: string;
}

/** Either the object is in the store, whole, or this is the one request that may put it there. */
export interface Ticket {
  isStored: boolean;
  url?: string;
  headers?: Record<string, string>;
}

/** The store answered with an error. */
export class UploadRefused extends Error {}

const IDLE_MS = 30_000;
const PRECONDITION_FAILED = 412;

/** Resolves once the object is confirmed whole. Each call gets a new ticket, so an expired one costs only a retry. */
export async function uploadObject(
  name: string,
  file: string,
  ticketFor: (facts: ObjectFacts) => Promise<Ticket>,
  options: StoreOptions,
): Promise<void> {
  const hash = createHash('md5');
  let size = 0;
  for await (const chunk of createReadStream(file, { highWaterMark: 2 ** 20 }) as AsyncIterable<Buffer>) {
    hash.update(chunk);
    size += chunk.length;
  }
  const facts = { name, size, md5: hash.digest('base64') };
  const { isStored, url, headers } = await ticketFor(facts);
  if (isStored) return;
  await put(new URL(url!), { ...headers, 'content-length': String(size) }, file, options);
  if (!(await ticketFor(facts)).isStored) throw new UploadRefused('it took the upload, but does not have the object');
}

async function put(
  url: URL,
  headers: Record<string, string>,
  file: string,
  { ca, address, limitRate }: StoreOptions,
): Promise<void> {
  const request = (url.protocol === 'https:' ? https : http).request(url, {
    method: 'PUT',
    // The name is signed, so it stays whatever address is dialled.
    headers: { ...headers, host: url.host },
    ...(address && { hostname: await address(new URL(url)) }),
    ca: ca && [...rootCertificates, ca],
    agent: false,
    timeout: IDLE_MS,
  });
  request.on('timeout', () => request.destroy(new Error('timed out')));
  const source = createReadStream(file, { highWaterMark: 256 * 1024 });
  try {
    const answered = once(request, 'response') as Promise<[http.IncomingMessage]>;
    // A store may answer before it has read the body.
    pipeline(limitRate ? limitRate(source) : source, request).catch(() => {});
    const [response] = await answered;
    const status = response.statusCode!;
    // The object is there already if an earlier try worked and its answer was lost.
    if (status < 300 || status === PRECONDITION_FAILED) return;
    const [start] = (await once(response, 'data', { signal: AbortSignal.timeout(1000) }).catch(() => [''])) as [Buffer];
    throw new UploadRefused(`HTTP ${status} ${/<Code>(\w{1,60})/.exec(String(start))?.[1] ?? ''}`.trim());
  } finally {
    request.on('error', () => {}).destroy();
    source.destroy();
  }
}
