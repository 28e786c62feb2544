// Finds the plainer URLs that a URL may be a variant of, as `/story/7?print=1` is of `/story/7`.
import { isPaginated, pathSegments, queryPairs } from './url-parts.ts';

export interface Variant {
  /** What the URL adds to the plainer one, such as `?print=*`. */
  marker: string;
  /** The `identityOf` the plainer URL. */
  base: string;
}

const MAX_PARAMETERS = 20;

/** Returns the words and numbers that name a page, wherever in its URL they stand. */
export function identityOf(url: URL): string {
  return join([...pathSegments(url.pathname), ...queryPairs(url).map(([, value]) => value)]);
}

/** A later page of a list is no variant, as it leads to pages that the first does not. Nor is a translation. */
export function variantsOf(url: URL): Variant[] {
  const segments = pathSegments(url.pathname);
  const pairs = queryPairs(url);
  const isTranslation = pairs.some(([name]) => /^(?:lang|language|locale|hl)$/i.test(name));
  if (pairs.length > MAX_PARAMETERS || isTranslation || isPaginated(url)) return [];
  const values = pairs.map(([, value]) => value);
  const markers = pairs.map(([name, value]) => `${name}=${/\d/.test(value) ? '*' : value}`);
  const variants = markers.map((marker, i) => ({
    marker: `?${marker}`,
    base: join([...segments, ...values.toSpliced(i, 1)]),
  }));
  if (pairs.length > 1) variants.push({ marker: `?${markers.toSorted().join('&')}`, base: join(segments) });
  if (segments.length > 1 && /^(?:\D+|\d{1,3})$/.test(segments.at(-1)!))
    variants.push({
      marker: `/${segments.at(-1)!.replace(/\d+/, '*')}`,
      base: join([...segments.slice(0, -1), ...values]),
    });
  return variants;
}

function join(parts: readonly string[]): string {
  return parts.toSorted().join('\n');
}

/**
 * Tells whether a canonical URL makes its page a view of another. One that differs only in its host does not. Nor does
 * the front page, which misconfigured sites name on every page.
 */
export function namesOtherPage(page: URL, canonical: string): boolean {
  const target = URL.parse(canonical);
  return target !== null && target.pathname + target.search !== '/' && identityOf(target) !== identityOf(page);
}
