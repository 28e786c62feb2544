import { once } from 'node:events';
import net, { type Socket } from 'node:net';
import tls from 'node:tls';
import { causeOf } from '../../config/errors.ts';
import { basicAuth } from '../../config/kinds.ts';
import { loginOf, withoutLogin } from '../../config/secrets.ts';
import { withoutBrackets } from '../../web/url.ts';
import { connectFault, Fault } from '../fault.ts';
import { addressesOf, type Network, type PrivateBan } from './routes.ts';

export interface ConnectOptions {
  network: Network;
  ban: PrivateBan;
  timeoutMs: number;
  checkCertificates: boolean;
  allowH2: boolean;
  signal: AbortSignal;
}

/** Makes a socket the one to destroy if the attempt is given up. */
type Track = <T extends Socket>(socket: T) => T;

/** The proxy cannot be reached, which is the client's trouble and no site's. */
export class ProxyAway extends Error {}

const DEFAULT_PORTS: Record<string, number> = { 'http:': 80, 'https:': 443, 'socks5:': 1080, 'socks5h:': 1080 };

/** A plain http request goes to an HTTP proxy as it is. Everything else is tunnelled. */
export function isForwarded(origin: URL, proxy: URL | undefined): proxy is URL {
  return origin.protocol === 'http:' && proxy !== undefined && proxy.protocol.startsWith('http');
}

export function proxyHeaders(proxy: URL): string[] {
  const { user, password } = loginOf(proxy);
  return user ? ['Proxy-Authorization', basicAuth(`${user}:${password}`)] : [];
}

/** Opens a connection on which requests for `origin` can be written. */
export async function connect(origin: URL, options: ConnectOptions): Promise<Socket> {
  let current: Socket | undefined;
  let failure: Error | undefined;
  let giveUp!: (error: Error) => void;
  const givenUp = new Promise<never>((_resolve, reject) => (giveUp = (error) => reject((failure = error))));
  const timer = setTimeout(
    () => giveUp(Object.assign(new Error('timed out'), { code: 'ETIMEDOUT' })),
    options.timeoutMs,
  );
  const abort = (): void => giveUp(new Error('closed'));
  options.signal.addEventListener('abort', abort);
  const track: Track = (socket) => {
    current = socket.on('error', () => {});
    return failure ? socket.destroy(failure) : socket;
  };
  try {
    return await Promise.race([open(origin, options, track), givenUp]);
  } catch (error) {
    current?.destroy(error as Error);
    throw error instanceof ProxyAway ? error : connectFault(error);
  } finally {
    clearTimeout(timer);
    options.signal.removeEventListener('abort', abort);
  }
}

async function open(origin: URL, options: ConnectOptions, track: Track): Promise<Socket> {
  const { network, ban } = options;
  const { proxy } = network;
  const addresses = await addressesOf(origin.hostname, network, ban);
  const socket = proxy ? await openProxy(proxy, network, track) : await dial(addresses, portOf(origin), track);
  if (proxy?.protocol.startsWith('socks'))
    await socksTunnel(socket, proxy, addresses[0] ?? withoutBrackets(origin.hostname), portOf(origin));
  else if (proxy && origin.protocol === 'https:')
    await httpTunnel(socket, proxy, `${origin.hostname}:${portOf(origin)}`);
  if (origin.protocol === 'http:') return socket;
  const ALPNProtocols = options.allowH2 ? ['h2', 'http/1.1'] : ['http/1.1'];
  // Saying "true" would overrule Node's own switch for the check.
  return secure(
    socket,
    origin,
    { ALPNProtocols, ...(!options.checkCertificates && { rejectUnauthorized: false }) },
    track,
  );
}

function portOf(url: URL): number {
  return Number(url.port) || DEFAULT_PORTS[url.protocol]!;
}

async function dial(addresses: readonly string[], port: number, track: Track): Promise<Socket> {
  const choices = addresses.map((address) => ({ address, family: net.isIP(address) }));
  const lookup: net.LookupFunction = (_name, _options, done) => process.nextTick(done, null, choices);
  // Node tries several addresses in turn only when it takes them for the answer to a lookup.
  const target = addresses.length === 1 ? { host: addresses[0] } : { host: 'checked', lookup, autoSelectFamily: true };
  const socket = track(net.connect({ ...target, port, noDelay: true, autoSelectFamilyAttemptTimeout: 1500 }));
  await once(socket, 'connect');
  return socket;
}

async function secure(socket: Socket, url: URL, options: tls.ConnectionOptions, track: Track): Promise<Socket> {
  const host = withoutBrackets(url.hostname).replace(/\.$/, '');
  const secured = track(tls.connect({ ...options, socket, host, servername: net.isIP(host) ? undefined : host }));
  await once(secured, 'secureConnect');
  return secured;
}

async function openProxy(proxy: URL, { dns }: Network, track: Track): Promise<Socket> {
  try {
    const socket = await dial(await dns.resolve(withoutBrackets(proxy.hostname)), portOf(proxy), track);
    return proxy.protocol === 'https:' ? await secure(socket, proxy, {}, track) : socket;
  } catch (error) {
    throw new ProxyAway(`cannot reach the proxy at ${withoutLogin(proxy.href)} (${causeOf(error)})`);
  }
}

export function proxyRefusal(proxy: URL): ProxyAway {
  return new ProxyAway(
    `the proxy at ${withoutLogin(proxy.href)} wants another login; give it as user:password@ in --proxy`,
  );
}

async function httpTunnel(socket: Socket, proxy: URL, authority: string): Promise<void> {
  const { request } = await import('node:http');
  const [name, value] = proxyHeaders(proxy);
  const headers = { host: authority, ...(name && { [name]: value }) };
  const asked = request({ method: 'CONNECT', path: authority, headers, createConnection: () => socket }).end();
  const [{ statusCode }] = (await once(asked, 'connect')) as [{ statusCode: number }];
  if (statusCode === 407) throw proxyRefusal(proxy);
  if (statusCode >= 300)
    throw new Fault('proxy', `the proxy answered ${statusCode}`, { isOnConnect: true, isPassing: true });
}

async function socksTunnel(socket: Socket, proxy: URL, host: string, port: number): Promise<void> {
  const { SocksClient } = (await import('socks')).default;
  const { user: userId, password } = loginOf(proxy);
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
    if (/authentication/i.test(causeOf(error))) throw proxyRefusal(proxy);
    throw new Fault('proxy', causeOf(error), { isOnConnect: true, isPassing: true });
  }
}
