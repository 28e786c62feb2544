// Decides whether a link may join the frontier.
import { type ActionContext, condemnsUrl, isAction } from './actions.ts';
import type { Link } from './link.ts';
import type { Scope } from './scope.ts';
import { hostOf } from './url.ts';
import { isKnownView } from './views.ts';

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
  'action',
  'other-view',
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
  isIncluded(href: string): boolean;
  isExcluded(href: string): boolean;
  tlds: readonly string[];
  obeyNofollow: boolean;
  maxDepth: number;
  maxHops: number;
  maxUrlLength: number;
  maxSegmentRepeats: number;
  holdsLogin(url: URL): boolean;
  allowsActions: boolean;
  contentOnly: boolean;
  takesOutsideAssets: boolean;
  /** Links that leave the scope are requested too, to see whether they work. */
  checksLinks: boolean;
}

/** Returns the reason to reject a link, or undefined if it may join the frontier. */
export function reasonToReject(url: URL, link: Omit<Link, 'url'>, rules: AdmissionRules): Rejection | undefined {
  const { href } = url;
  if (href.length > rules.maxUrlLength) return 'url-too-long';
  if (rules.isBlocked(url)) return 'blocked';
  if (link.kind === 'seed' && link.hops === 0) return undefined;

  if (rules.isExcluded(href)) return 'excluded';
  if (!isInScope(url, link, rules.scope) && !mayLeaveScope(link, rules)) return 'out-of-scope';
  if (rules.tlds.length > 0 && !rules.tlds.some((tld) => hostOf(url).endsWith(`.${tld}`))) return 'other-tld';
  if (link.kind === 'page' && !rules.isIncluded(href)) return 'not-included';
  if (!rules.allowsActions && isAction(url, actionContext(url, link, rules))) return 'action';
  if (link.nofollow && rules.obeyNofollow) return 'nofollow';
  if (rules.contentOnly && link.kind === 'page' && isKnownView(url)) return 'other-view';
  if (link.depth > rules.maxDepth) return 'too-deep';
  if (link.hops > rules.maxHops) return 'too-many-redirects';
  if (repeatsSegments(url.pathname, rules.maxSegmentRepeats)) return 'trap';
  return undefined;
}

export function isInScope(url: URL, { kind }: Pick<Link, 'kind'>, scope: Scope): boolean {
  // Pages need their assets and sitemaps wherever on the site those lie.
  return kind === 'page' || kind === 'seed' ? scope.contains(url) : scope.containsHost(url);
}

/** Tells whether a link's hint makes its URL an action, whatever other links to it say. */
export function isCondemned(url: URL, link: Omit<Link, 'url'>, rules: AdmissionRules): boolean {
  if (!link.hints?.action || rules.allowsActions) return false;
  const context = actionContext(url, link, rules);
  return condemnsUrl(url, context) && isAction(url, context);
}

/** A seed's redirects are followed to their end, wherever they lead. */
function mayLeaveScope({ kind, hints }: Omit<Link, 'url'>, rules: AdmissionRules): boolean {
  if (kind === 'seed' || (kind === 'asset' && rules.takesOutsideAssets)) return true;
  return rules.checksLinks && kind !== 'sitemap' && !hints?.isListed;
}

function actionContext(url: URL, { kind, hints }: Omit<Link, 'url'>, rules: AdmissionRules): ActionContext {
  return { holdsLogin: rules.holdsLogin(url), hint: hints?.action, isIndirect: kind !== 'page' };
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
