import type { Config } from '../../config/schema.ts';
import type { Log } from '../../runtime/log.ts';
import type { Network } from './address-policy.ts';
import { createDns, type Dns } from './dns.ts';
import { NetworkMonitor } from './network-monitor.ts';

/** Sets up one thread's way to the web, and the monitor that watches it. The caller closes `network.dns`. */
export function openNetwork(
  { dnsServers, proxy }: Config['client'],
  isService: boolean,
  log: Log,
): { network: Network; monitor: NetworkMonitor } {
  const dns: Dns = createDns(dnsServers, (host) => monitor.dns.noteSuccess(host, () => dns.recheck(host)));
  const monitor = new NetworkMonitor({ log, isService, checkRootZone: dns.checkRoot });
  return { network: { dns, proxy: proxy ? new URL(proxy) : undefined }, monitor };
}
