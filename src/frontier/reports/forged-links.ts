// Keeps a client from leading the crawl past its rules by the kind that it gives a link.
import type { Link, Report } from '../../protocol/messages/reports.ts';
import type { HostRow } from '../db/rows.ts';
import type { Rules } from '../rules.ts';
import type { FrontierTransaction } from '../transaction.ts';

/** Reported depths are capped, as the next client adds one and its report must still be valid. */
const MAX_DEPTH = 1_000_000;

/**
 * Downgrades a link to a plain page if a client gave it a kind that would exempt it from the rules, and caps its depth.
 */
export function sanitizeLink(link: Link, rules: Rules): Link {
  const isForged =
    link.kind === 'seed' ? link.hops === 0 : link.kind === 'probe' || (link.kind === 'asset' && !rules.assets);
  if (!isForged && link.depth <= MAX_DEPTH) return link;
  return { ...link, kind: isForged ? 'page' : link.kind, depth: Math.min(link.depth, MAX_DEPTH) };
}

/** A seed's redirect may leave the scope, so one is believed only under a lease that holds a seed. */
export async function withoutForgedSeeds(
  { tables }: FrontierTransaction,
  reports: readonly Report[],
  hosts: ReadonlyMap<number, HostRow>,
): Promise<Report[]> {
  const isSeed = ({ kind }: Pick<Link, 'kind'>): boolean => kind === 'seed';
  const checked: Report[] = [];
  for (const report of reports) {
    const isForged = report.links.some(isSeed) && !(await tables.urls.leased(hosts.get(report.lease)!.id)).some(isSeed);
    const links = isForged
      ? report.links.map((link): Link => (isSeed(link) ? { ...link, kind: 'page' } : link))
      : report.links;
    checked.push({ ...report, links });
  }
  return checked;
}
