import type { Job } from '../../protocol/messages/jobs.ts';
import { hostOf, parseHttpUrl } from '../../web/url/url.ts';
import { checkConnection } from '../net/connect.ts';
import { isForwarded } from '../net/proxy.ts';
import { type FetchContext, sitePolicy } from './context.ts';

/**
 * Gives the network monitor control checks for origins that worked before this client started. Without them, a client
 * that starts during an outage of its network could not tell that from a list of dead hosts.
 */
export function addKnownOrigins(origins: NonNullable<Job['knownOrigins']>, context: FetchContext): void {
  const { monitor, network, settings } = context;
  for (const { origin, isSeed } of origins) {
    const url = parseHttpUrl(origin);
    if (!url || context.isBlocked(url) || isForwarded(url, network.proxy)) continue;
    const host = hostOf(url);
    const policy = sitePolicy(context, isSeed);
    const options = {
      network,
      addressPolicyFor: () => policy,
      checkCertificates: settings.checkCertificates,
      timeoutMs: settings.limits.connectTime * 1000,
    };
    monitor.route.addControlCheck(host, () => checkConnection(url, options));
    if (!network.proxy && network.dns.needsNameServer(host))
      monitor.dns.addControlCheck(host, () => network.dns.recheck(host));
  }
}
