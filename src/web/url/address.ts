import ipaddr from 'ipaddr.js';
import { withoutBrackets } from './url.ts';

/** Tells whether an IP address is anything but a public one: loopback, private, link-local, multicast, reserved. */
export function isPrivateAddress(address: string): boolean {
  const ip = ipaddr.process(address);
  if (ip.kind() === 'ipv4') return ip.range() !== 'unicast';
  const bytes = ip.toByteArray();
  // NAT64 (RFC 6052) and 6to4 (RFC 3056) addresses lead to the IPv4 address inside them.
  if (ip.match(ipaddr.parseCIDR('64:ff9b::/96'))) return isPrivateAddress(bytes.slice(12).join('.'));
  if (ip.range() === '6to4') return isPrivateAddress(bytes.slice(2, 6).join('.'));
  return ip.range() !== 'unicast' || !ip.match(ipaddr.parseCIDR('2000::/3'));
}

/** Tells whether a host names this machine, as far as can be told without DNS. */
export function isLoopbackHost(host: string): boolean {
  const bare = withoutBrackets(host);
  if (ipaddr.isValid(bare)) return ['loopback', 'unspecified'].includes(ipaddr.process(bare).range());
  return bare === 'localhost' || bare.endsWith('.localhost');
}
