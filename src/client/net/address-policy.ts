// The check that keeps a crawl away from private addresses (SSRF).
import { isIP } from 'node:net';
import { isLoopbackHost, isPrivateAddress } from '../../web/url/address.ts';
import { withoutBrackets } from '../../web/url/url.ts';
import { FetchError } from '../fetch-error.ts';
import type { SocketBudget } from '../limits/socket-budget.ts';
import type { Throttle } from '../limits/throttle.ts';
import type { Dns } from './dns.ts';

export interface Network {
  dns: Dns;
  proxy: URL | undefined;
  throttle?: Throttle;
  sockets?: SocketBudget;
}

/** Whether a host may have a private address. If not, `hint` tells the user how to allow it. */
export type AddressPolicy = { allowsPrivate: true } | { allowsPrivate: false; hint: string };

export const ANY_ADDRESS: AddressPolicy = { allowsPrivate: true };

export function publicOnly(hint: string): AddressPolicy {
  return { allowsPrivate: false, hint };
}

/**
 * Returns the addresses at which a host may be contacted. Connections are made to these and never to the name, so a name
 * server cannot answer the check with one address and the connection with another. Empty where a proxy looks it up.
 */
export async function allowedAddresses(
  hostname: string,
  { dns, proxy }: Network,
  policy: AddressPolicy,
): Promise<string[]> {
  const host = withoutBrackets(hostname).replace(/\.$/, '');
  const isProxyLookup = proxy !== undefined && proxy.protocol !== 'socks5:';
  let addresses: string[];
  if (!isProxyLookup || isIP(host) || isLoopbackHost(host)) addresses = await dns.resolve(host);
  // socks5h exists so that no name is looked up here. With an HTTP proxy, what our own DNS says is the best check left.
  else
    addresses = !policy.allowsPrivate && proxy.protocol !== 'socks5h:' ? await dns.resolve(host).catch(() => []) : [];

  if (policy.allowsPrivate) return isProxyLookup ? [] : addresses;
  const allowed = addresses.filter((address) => !isPrivateAddress(address));
  if (allowed.length < addresses.length && (isProxyLookup || allowed.length === 0)) {
    const address = addresses.find(isPrivateAddress);
    throw new FetchError('private-address', `${address} is a private address; ${policy.hint}`, { isSkip: true });
  }
  return isProxyLookup ? [] : allowed;
}
