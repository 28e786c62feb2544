import { hostOf, normalizeEscapes } from './url.ts';

export interface KeyOptions {
  dropQuery: boolean;
  dropIndex: boolean;
}

const TRACKING =
  /^(?:utm_\w+|[gdy]clid|[gw]braid|fbclid|msclkid|ttclid|twclid|igshid|srsltid|mc_[ce]id|mkt_tok|_g[al]|_hs(?:enc|mi))=/i;
const SESSION = /^(?:jsessionid|phpsessid|aspsessionid\w*|cfid|cftoken|oscsid|zenid)=/i;
// These names also number stories and conference sessions, so only a value that looks random counts.
const MAYBE_SESSION = /^(?:sid|sess_?id|session_?id)=(?=[a-z]*\d)(?=\d*[a-z])[a-z\d]{26,}$/i;
const PATH_SESSION = /;(?:jsessionid|phpsessid)=[^;/]*/gi;
const ASP_NET_SESSION = /^\(S\([a-z\d]{24}\)\)$/i;
const INDEX_NAME = /\/(?:index|default)\.(?:s?html?|php|aspx?|jsp|cfm)$/i;

/**
 * Returns the text by which two URLs count as one page. It is never requested. The database holds hashes of these keys,
 * so a change here needs a migration.
 */
export function dedupKey(url: URL, options: KeyOptions): string {
  let path = withoutPathSession(normalizeEscapes(url.pathname));
  if (options.dropIndex) path = path.replace(INDEX_NAME, '/');
  const query = options.dropQuery ? '' : normalizeQuery(url.search);
  const { port } = url;
  return `${url.protocol}//${hostOf(url)}${port && `:${port}`}${path}${query}${url.hash}`;
}

function withoutPathSession(path: string): string {
  if (!path.includes(';') && !path.includes('(')) return path;
  const segments = path.split('/').map((segment) => {
    const bare = segment.replace(PATH_SESSION, '');
    return bare === '.' || bare === '..' ? segment : bare;
  });
  return segments.filter((segment) => !ASP_NET_SESSION.test(segment)).join('/') || '/';
}

function normalizeQuery(search: string): string {
  if (!search) return '';
  const kept = normalizeEscapes(search.slice(1))
    .split('&')
    .filter((pair) => pair && !TRACKING.test(pair) && !SESSION.test(pair) && !MAYBE_SESSION.test(pair));
  // The sort is stable: the values of one name, and parameters with no name, may depend on their order.
  kept.sort((a, b) => (nameOf(a) < nameOf(b) ? -1 : nameOf(a) > nameOf(b) ? 1 : 0));
  return kept.length > 0 ? `?${kept.join('&')}` : '';
}

function nameOf(pair: string): string {
  return pair.slice(0, Math.max(0, pair.indexOf('=')));
}
