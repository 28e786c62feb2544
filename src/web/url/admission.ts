// Decides whether a link may join the frontier.
import type { Link } from './link.ts';
import type { Scope } from './scope.ts';
import { hostOf } from './url.ts';

export const REJECTIONS = [
  'url-too-long',
  'blocked',
  'excluded',
  'out-of-scope',
  'other-tld',
  'not-included',
  'nofollow',
  'too-deep',
  'too-many-redirects',
  'trap',
] as const;
export type Rejection = (typeof REJECTIONS)[number];

/** The reasons of plug-ins start with this. */
export const FILTERED = 'filter-';

/** Tells whether a reason comes from the crawl's rules, and so may cease to hold. */
export function isRejection(reason: string | null): boolean {
  return reason !== null && (REJECTIONS.includes(reason as Rejection) || reason.startsWith(FILTERED));
}

export interface AdmissionRules {
  scope: Scope;
  isBlocked(url: URL): boolean;
  include: readonly RegExp[];
  exclude: readonly RegExp[];
  tlds: readonly string[];
  obeyNofollow: boolean;
  maxDepth: number;
  maxHops: number;
  maxUrlLength: number;
  maxSegmentRepeats: number;
}

/** Returns the reason to reject a link, or undefined if it may join the frontier. */
export function reasonToReject(url: URL, link: Omit<Link, 'url'>, rules: AdmissionRules): Rejection | undefined {
  const { href } = url;
  if (href.length > rules.maxUrlLength) return 'url-too-long';
  if (rules.isBlocked(url)) return 'blocked';
  if (link.kind === 'seed' && link.hops === 0) return undefined;
  // Pages need their assets and sitemaps wherever on the site those lie.
  const isSupport = link.kind !== 'page' && link.kind !== 'seed';
  if (rules.exclude.some((pattern) => pattern.test(href))) return 'excluded';
  if (!(isSupport ? rules.scope.containsHost(url) : rules.scope.contains(url))) return 'out-of-scope';
  if (rules.tlds.length > 0 && !rules.tlds.some((tld) => hostOf(url).endsWith(`.${tld}`))) return 'other-tld';
  if (link.kind === 'page' && rules.include.length > 0 && !rules.include.some((pattern) => pattern.test(href)))
    return 'not-included';
  if (link.nofollow && rules.obeyNofollow) return 'nofollow';
  if (link.depth > rules.maxDepth) return 'too-deep';
  if (link.hops > rules.maxHops) return 'too-many-redirects';
  if (repeatsSegments(url.pathname, rules.maxSegmentRepeats)) return 'trap';
  return undefined;
}

function repeatsSegments(path: string, most: number): boolean {
  let slashes = 0;
  for (let at = 0; at >= 0; at = path.indexOf('/', at + 1)) slashes++;
  if (slashes <= most) return false;
  const segments = path.slice(1).split('/');
  const counts = new Map<string, number>();
  return segments.some((segment) => {
    const count = (counts.get(segment) ?? 0) + 1;
    counts.set(segment, count);
    return count > most;
  });
}
