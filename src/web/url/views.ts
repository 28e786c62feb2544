// The URLs at which common software shows a page in another way, or shows its own machinery and no content.
import { isLoginUrl } from './login-urls.ts';
import { asWord, hasManualFolder, isPaginated, pathSegments, queryPairs } from './url-parts.ts';

const VIEW =
  'edit|history|revisions?|diff|compare|print(?:able|view|page|er)?|reply|quote|log[io]n|register|signup|lostpassword|resendpwd|backlinks?|blame|annotate';
const VIEW_COMMAND = new RegExp(
  `^(?:${VIEW}|info|raw|source|credits|search|export\\w*|recent|index|media|profile|admin)$`,
);
const VIEW_FORMAT = new RegExp(`^(?:${VIEW}|amp|feed|rss|atom)$`);
/** Wikis whose pages may have any name set their commands apart by an underscore. */
const VIEW_SEGMENT = new RegExp(`^_(?:${VIEW}|(?:show)?raw|discuss)$`);
const VIEW_PARAMETER =
  /^(?:oldid|diff|curid|printable|print|redlink|veaction|mobileaction|useskin|uselang|rev|revision|idx|replytocom|replyto|share|amp|feed)$/;
/** After the name of a page. "History" and the like are also topics, so they count only after an id or a wiki's page. */
const VIEW_SUFFIX = /^(?:edit|revisions|diff|print|reply|feed|embed|trackback|amp)$/i;
/** MediaWiki's special pages, apart from the lists through which its pages are found. */
const SPECIAL_PAGE = /^(?:sp[eé][cz]iaa?le?|especial|specjalna|служебная):(?!allpages|categories|mylanguage)/i;
const MACHINERY =
  /\/(?:wp-admin\/|wp-json\/|xmlrpc\.php|(?:posting|memberlist|ucp|printthread|newreply)\.php|feed\.php\?|viewtopic\.php\?p=\d+$|(?:diffpages\w*|view(?:previousversions|info|pagesrc|pageattachments))\.action)/i;

/** A cheap test that a path must pass to be a view. */
const MAY_BE_VIEW =
  /edit|revis|diff|print|reply|feed|embed|track|amp|history|blame|annot|copy|\/_|\/projects\/|[:%]|wp-|\.php|\.action|log|sign|sso|auth|session|anmeld|connex/i;

/** Rules most URLs out without parsing them. `href` must be as the URL parser writes it. */
export function mayBeView(href: string): boolean {
  return href.includes('?') || MAY_BE_VIEW.test(href.slice(href.indexOf('/', 8)));
}

/** Tells whether a URL is known to be another view of a page, such as its editor, history or print version. */
export function isKnownView(url: URL): boolean {
  if (!url.search && !MAY_BE_VIEW.test(url.pathname)) return false;
  const segments = pathSegments(url.pathname);
  const [before = '', last = ''] = segments.length > 1 ? segments.slice(-2) : [];
  const isAfterPage = /^\d+$/.test(before) || /^wiki$/i.test(segments.at(-3) ?? '');
  const isTitle =
    /^(?:wiki|tags?|category|topics?|index\.php)$/i.test(before) || hasManualFolder(segments.slice(0, -1));
  return (
    MACHINERY.test(url.pathname + url.search) ||
    segments.some((segment) => SPECIAL_PAGE.test(segment) || VIEW_SEGMENT.test(segment)) ||
    (VIEW_SUFFIX.test(last) && !isTitle && (isAfterPage || /^(?:feed|embed|trackback|amp)$/.test(last))) ||
    (segments.at(-3) === 'wiki' && segments.at(-5) === 'projects' && /^\d+$/.test(last)) ||
    (isAfterPage && /^(?:history|blame|annotate|copy)$/.test(last)) ||
    (url.search !== '' && /^new$|\.(?:atom|rss)$/.test(segments.at(-1) ?? '') && !isPaginated(url)) ||
    queryPairs(url).some(([name, value]) => isViewParameter(name.toLowerCase(), value)) ||
    (!isTitle && isLoginUrl(url))
  );
}

function isViewParameter(name: string, value: string): boolean {
  if (name === 'title') return SPECIAL_PAGE.test(value);
  // Many sites use `action=index` or `action=media` for content. With `do`, it is DokuWiki.
  if (name === 'action' && /^(?:index|media|profile|recent)$/.test(value)) return false;
  if (name === 'action' || name === 'do') return VIEW_COMMAND.test(asWord(value));
  if (/^(?:view|mode|format|output|layout)$/.test(name)) return VIEW_FORMAT.test(asWord(value));
  return VIEW_PARAMETER.test(name) || (name === 'redirect' && value === 'no');
}
