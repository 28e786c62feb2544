// Groups URLs by their shape, for the detection of traps.
import { pathSegments, queryPairs } from './url-parts.ts';

const MAX_PATTERN_LENGTH = 300;
const RANDOM_TOKEN = /(?<![a-z\d])(?:[\da-f]{8,}|[a-z]*\d+[a-z]+\d[a-z\d]*|\d+[a-z]+)(?![a-z\d])/gi;
const MONTH = 'jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec';
const DATE = new RegExp(
  `(?<!\\d)(?:\\d{4}[-/_.](?:w?\\d\\d?(?:[-/_.]\\d\\d?)?|(?:${MONTH})[a-z]*(?:/\\d\\d?)?)|\\d\\d?[-/.]\\d\\d?[-/.]\\d{4})(?!\\d)`,
  'gi',
);
/** The value of such a parameter says what kind of page it is. */
const ROUTING_NAME = /^(?:action|do|act|op|option|task|module|controller)$/i;
const CALENDAR_NAME = /year|month|week|date$|^(?:day|cal\w*|[ymd])$/i;

/** Returns a URL's path with a `*` for each number and random token. */
export function pathPattern({ pathname }: URL): string {
  return pathname.replace(RANDOM_TOKEN, '*').replace(/-?\d+/g, (number) => (number[0] === '-' ? '-*' : '*'));
}

/**
 * Returns the patterns that a URL belongs to, from the narrowest to the whole host. For `/shop/7?sort=name` they are
 * its path with a star for the number and `?sort=*`, the same with `?**`, `/shop/**` and `/**`.
 */
export function patternsOf(url: URL): string[] {
  const path = pathPattern(url);
  const names = [...new Set(queryPairs(url).map(parameterPattern))].sort();
  const folder = /^\/[^/]+\//.exec(path)?.[0];
  const own = names.length > 0 ? [`${path}?${names.join('&')}`, `${path}?**`] : path.includes('*') ? [path] : [];
  return [...own, ...(folder ? [`${folder}**`] : []), '/**'].filter(({ length }) => length <= MAX_PATTERN_LENGTH);
}

function parameterPattern([name, value]: [string, string]): string {
  const isRoute = ROUTING_NAME.test(name) && /^[a-z_-]{1,30}$/i.test(value);
  return `${encodeURIComponent(name).replace(/\d+/g, '*')}=${isRoute ? value : '*'}`;
}

/** Tells whether a URL names a date, and no other number, as the pages of a calendar do. */
export function isCalendarUrl(url: URL): boolean {
  if (!/\d/.test(url.pathname + url.search)) return false;
  // A title after the date names a post.
  if (/\d\/[^/\d]+-[^/]+\/?$/.test(url.pathname)) return false;
  const pairs = queryPairs(url);
  const rest = [url.pathname, ...pairs.flatMap(([name, value]) => (CALENDAR_NAME.test(name) ? [] : value))].join(' ');
  const isUnderCalendar = pathSegments(url.pathname).some((segment) =>
    /^(?:[ck]alend[ae]r\w*|cal|agenda)(?:\.|$)/i.test(segment),
  );
  return isUnderCalendar || !/\d/.test(rest.replace(DATE, ''));
}
