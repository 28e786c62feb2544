// The keys by which replay tools look a URL up. They must equal those of the Internet Archive's `surt`, which pywb uses.

const SESSION_PARAMETERS = [
  /(?:jsessionid|phpsessid|sid)=[\da-z]{32}(?:&|$)/,
  /aspsessionid[a-z]{8}=[a-z]{24}(?:&|$)/,
  /cfid=[^&]+&cftoken=[^&]+(?:&|$)/,
];
const ASP_NET_SESSION = /\/\((?:(?:[a-z]\([\da-z]{24}\))+|[\da-z]{24})\)(?=\/[^?]+\.aspx)/;

/** Returns the key of a URL: `https://www.example.org/a/?y&x` has `org,example)/a?x&y`. */
export function toSurt(url: URL): string {
  const host = url.hostname
    .replace(/^www\d*\.|\.$/g, '')
    .split('.')
    .reverse()
    .join(',');
  const path = escape(resolveDots(unescapeFully(url.pathname)))
    .toLowerCase()
    .replace(ASP_NET_SESSION, '');
  const written = escape(unescapeFully(url.search.slice(1))).toLowerCase();
  const query = SESSION_PARAMETERS.reduce((rest, pattern) => rest.replace(pattern, ''), written);
  return `${host}${url.port && `:${url.port}`})${path}${query && `?${sortQuery(query)}`}`;
}

/** The result has one character for each byte. */
function unescapeFully(text: string): string {
  const once = text.replace(/%([\da-f]{2})/gi, (_escape, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return once === text ? text : unescapeFully(once);
}

function escape(bytes: string): string {
  return bytes.replace(/[^\x21-\x7e]|[#%]/g, (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

/** It also drops empty segments, and so a slash at the end. */
function resolveDots(path: string): string {
  const kept: string[] = [];
  for (const segment of path.split('/')) {
    if (segment === '..') kept.pop();
    else if (segment !== '' && segment !== '.') kept.push(segment);
  }
  return `/${kept.join('/')}`;
}

/** Sorts by name and then by value, so that `a=1` goes before `a-b=2`. */
function sortQuery(query: string): string {
  const keyOf = (pair: string): string => pair.replace('=', '\0');
  return query
    .split('&')
    .sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : Number(keyOf(a) > keyOf(b))))
    .join('&');
}
