import { isIP } from 'node:net';
import { isLoopbackHost, isPrivateAddress } from '../../web/address.ts';
import { withoutBrackets } from '../../web/url.ts';
import type { Throttle } from '../caps/throttle.ts';
import { FetchError } from '../fetch-error.ts';
import type { Dns } from './dns.ts';

export interface Network {
  dns: Dns;
  proxy: URL | undefined;
  throttle?: Throttle;
}

/** Where private addresses are refused, what the user can do about it. Undefined where they are allowed. */
export type PrivateBan = string | undefined;

/**
 * Returns the addresses at which a host may be contacted. Connections are made to these and never to the name, so a name
 * server cannot answer the check with one address and the connection with another. Empty where a proxy looks it up.
 */
export async function allowedAddresses(hostname: string, { dns, proxy }: Network, ban: PrivateBan): Promise<string[]> {
  const host = withoutBrackets(hostname).replace(/\.$/, '');
  const isProxyLookup = proxy !== undefined && proxy.protocol !== 'socks5:';
  let addresses: string[];
  if (!isProxyLookup || isIP(host) || isLoopbackHost(host)) addresses = await dns.resolve(host);
  // socks5h exists so that no name is looked up here. With an HTTP proxy, what our own DNS says is the best check left.
  else addresses = ban && proxy.protocol !== 'socks5h:' ? await dns.resolve(host).catch(() => []) : [];

  const allowed = ban ? addresses.filter((address) => !isPrivateAddress(address)) : addresses;
  if (allowed.length < addresses.length && (isProxyLookup || allowed.length === 0)) {
    const address = addresses.find(isPrivateAddress);
    throw new FetchError('private-address', `${address} is a private address; ${ban}`, { isSkip: true });
  }
  return isProxyLookup ? [] : allowed;
}
