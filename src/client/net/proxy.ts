import { once } from 'node:events';
import type { Socket } from 'node:net';
import { readLogin, withoutLogin } from '../../auth/secrets.ts';
import { basicAuth } from '../../config/value-types.ts';
import { describeError } from '../../runtime/errors.ts';
import { FetchError, ProxyUnavailable } from '../fetch-error.ts';

const DEFAULT_PORTS: Record<string, number> = { 'http:': 80, 'https:': 443, 'socks5:': 1080, 'socks5h:': 1080 };

export function portOf(url: URL): number {
  return Number(url.port) || DEFAULT_PORTS[url.protocol]!;
}

/**
 * Tells whether requests go to the proxy as they are, which plain http does to an HTTP proxy. All else is tunnelled.
 */
export function isForwarded(origin: URL, proxy: URL | undefined): proxy is URL {
  return origin.protocol === 'http:' && proxy !== undefined && proxy.protocol.startsWith('http');
}

export function proxyHeaders(proxy: URL): string[] {
  const { user, password } = readLogin(proxy);
  return user ? ['Proxy-Authorization', basicAuth(`${user}:${password}`)] : [];
}

export function proxyUnreachable(proxy: URL, error: unknown): ProxyUnavailable {
  return new ProxyUnavailable(`cannot reach the proxy at ${withoutLogin(proxy.href)} (${describeError(error)})`);
}

export function proxyRefusal(proxy: URL): ProxyUnavailable {
  return new ProxyUnavailable(
    `the proxy at ${withoutLogin(proxy.href)} wants another login; give it as user:password@ in --proxy`,
  );
}

export async function openHttpTunnel(socket: Socket, proxy: URL, authority: string): Promise<void> {
  const { request } = await import('node:http');
  const [name, value] = proxyHeaders(proxy);
  const headers = { host: authority, ...(name && { [name]: value }) };
  const asked = request({ method: 'CONNECT', path: authority, headers, createConnection: () => socket }).end();
  const [{ statusCode }] = (await once(asked, 'connect')) as [{ statusCode: number }];
  if (statusCode === 407) throw proxyRefusal(proxy);
  if (statusCode >= 300) throw tunnelError(`the proxy answered ${statusCode}`);
}

export async function openSocksTunnel(socket: Socket, proxy: URL, host: string, port: number): Promise<void> {
  const { SocksClient } = (await import('socks')).default;
  const { user: userId, password } = readLogin(proxy);
  try {
    await SocksClient.createConnection({
      command: 'connect',
      proxy: { type: 5, host: proxy.hostname, port: portOf(proxy), userId, password },
      destination: { host, port },
      existing_socket: socket,
    });
    // The library hands the socket back to its new owner one turn later.
    await new Promise(setImmediate);
  } catch (error) {
    throw /authentication/i.test(describeError(error)) ? proxyRefusal(proxy) : tunnelError(describeError(error));
  }
}

function tunnelError(detail: string): FetchError {
  return new FetchError('proxy', detail, { stage: 'connect', isTransient: true });
}
