// Fetches the certificates that a server left out of its chain, from the "CA Issuers" URL of RFC 5280 §4.2.2.1.
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import tls, { type DetailedPeerCertificate } from 'node:tls';
import { LRUCache } from 'lru-cache';
import { describeError } from '../../runtime/errors.ts';
import { parseHttpUrl } from '../../web/url/url.ts';
import { FetchError, ProxyUnavailable } from '../fetch-error.ts';
import { isForwarded, proxyHeaders } from './proxy.ts';

type OpenSocket = (url: URL) => Promise<Socket>;

const MAX_DEPTH = 4;
const MAX_REDIRECTS = 3;
const MAX_BYTES = 64 * 1024;

let roots: X509Certificate[] | undefined;
const certificatesByUrl = new LRUCache<string, X509Certificate[]>({ max: 200, ttl: 3_600_000 });

/** Returns the roots that Node trusts by default. A context that is given further certificates starts without them. */
export function trustedRoots(): string[] {
  const { getCACertificates } = tls as { getCACertificates?(): string[] };
  if (getCACertificates) return getCACertificates();
  try {
    return [...tls.rootCertificates, readFileSync(process.env.NODE_EXTRA_CA_CERTS ?? '', 'utf8')];
  } catch {
    return [...tls.rootCertificates];
  }
}

/**
 * Returns the missing certificates above a chain as PEM, or '' if they cannot be found. The caller adds them to the
 * trust store, so each must be a CA's, and their signatures must lead to a root that is trusted already.
 */
export async function fetchIntermediates(
  chain: DetailedPeerCertificate,
  open: OpenSocket,
  proxy: URL | undefined,
): Promise<string> {
  let top = chain;
  for (let i = 0; i < MAX_DEPTH && top.issuerCertificate?.raw; i++) top = top.issuerCertificate;
  const found: X509Certificate[] = [];
  for (let subject = new X509Certificate(top.raw); found.length < MAX_DEPTH;) {
    const url = parseHttpUrl(/^CA Issuers - URI:(http:\S+)/m.exec(subject.infoAccess ?? '')?.[1] ?? '');
    if (!url) break;
    const candidates = await certificatesAt(url, open, proxy).catch((error: unknown) =>
      Promise.reject(downloadError(url, error)),
    );
    // OpenSSL would take a certificate that names itself as its issuer for a root.
    const issuer = candidates.find((each) => each.ca && isSignedBy(subject, each) && !each.checkIssued(each));
    if (!issuer) break;
    found.push(issuer);
    if (hasTrustedIssuer(issuer)) return found.map(({ raw }) => new X509Certificate(raw).toString()).join('');
    subject = issuer;
  }
  return '';
}

function isSignedBy(subject: X509Certificate, issuer: X509Certificate): boolean {
  return subject.checkIssued(issuer) && subject.verify(issuer.publicKey);
}

function hasTrustedIssuer(certificate: X509Certificate): boolean {
  roots ??= trustedRoots().flatMap((pem) => parseCertificates(Buffer.from(pem)));
  return roots.some((root) => isSignedBy(certificate, root));
}

function downloadError(url: URL, error: unknown): unknown {
  if (error instanceof ProxyUnavailable) return error;
  const detail = `the chain lacks a certificate, and ${url.href} did not give it: ${describeError(error)}`;
  const isRefused = error instanceof FetchError && error.traits.isSkip;
  return new FetchError('tls', detail, { stage: 'connect', isTransient: !isRefused });
}

async function certificatesAt(url: URL, open: OpenSocket, proxy: URL | undefined): Promise<X509Certificate[]> {
  const certificates = certificatesByUrl.get(url.href) ?? parseCertificates(await download(url, open, proxy));
  if (certificates.length > 0 && !certificatesByUrl.has(url.href)) certificatesByUrl.set(url.href, certificates);
  return certificates;
}

async function download(url: URL, open: OpenSocket, proxy: URL | undefined, redirects = 0): Promise<Buffer> {
  const socket = await open(url);
  let target: URL | undefined;
  try {
    const isProxied = isForwarded(url, proxy);
    const request = get({
      createConnection: () => socket,
      path: isProxied ? url.href : url.pathname + url.search,
      headers: ['Host', url.host, ...(isProxied ? proxyHeaders(proxy) : [])],
    }).on('error', () => {});
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    if (response.statusCode === 200) return await readLimited(response);
    target = parseHttpUrl(response.headers.location ?? 'none:', url.href);
    if (target?.protocol !== 'http:' || redirects >= MAX_REDIRECTS)
      throw new Error(`it answered ${response.statusCode}`);
  } finally {
    socket.destroy();
  }
  return download(target, open, proxy, redirects + 1);
}

async function readLimited(response: IncomingMessage): Promise<Buffer> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of response as AsyncIterable<Buffer>) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length > MAX_BYTES) throw new Error(`it is over ${MAX_BYTES} bytes`);
  }
  return bytes;
}

/** Reads DER, PEM or a PKCS #7 bundle. Each holds certificates as a SEQUENCE that starts with another. */
function parseCertificates(bytes: Buffer): X509Certificate[] {
  const blocks = [...bytes.toString('latin1').matchAll(/-----BEGIN [A-Z\d ]+-----([^-]*)/g)];
  const der = blocks.length > 0 ? Buffer.concat(blocks.map(([, base64]) => Buffer.from(base64!, 'base64'))) : bytes;
  const certificates: X509Certificate[] = [];
  for (const { index } of der.toString('latin1').matchAll(/(?=\x30\x82[^]{2}\x30[\x81\x82])/g)) {
    try {
      certificates.push(new X509Certificate(der.subarray(index, index + 4 + der.readUInt16BE(index + 2))));
    } catch {
      // Other structures start the same way.
    }
  }
  return certificates;
}
