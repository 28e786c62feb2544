import type { SchedulerHooks } from '../../../frontier/scheduler-hooks.ts';
import type { Site } from '../../../protocol/messages/articles.ts';
import { anyPattern } from '../../../web/regex/user-pattern.ts';
import { siteFinder } from './site-finder.ts';

/** Applies each site's `include` and `exclude` to its URLs, as the flags of those names are applied to all. */
export function sitePatterns(sites: readonly Site[]): SchedulerHooks['reasonToReject'] {
  const siteOf = siteFinder(sites);
  const matchers = new Map(
    sites.map((site) => [
      site,
      {
        isExcluded: anyPattern(site.exclude ?? [], true),
        isIncluded: site.include?.length ? anyPattern(site.include, false) : undefined,
      },
    ]),
  );
  return (url, { kind, hops }) => {
    const matcher = matchers.get(siteOf(url)!);
    if (!matcher || (kind === 'seed' && hops === 0)) return undefined;
    if (matcher.isExcluded(url.href)) return 'excluded';
    return kind === 'page' && matcher.isIncluded?.(url.href) === false ? 'not-included' : undefined;
  };
}
