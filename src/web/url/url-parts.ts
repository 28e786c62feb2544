// Takes URLs apart for the rules that guess what a link is for.
import { unescape } from 'node:querystring';

const MANUAL_FOLDER =
  /^(?:docs?|documentation|help|faq|manual|man|reference|guides?|tutorials?|kb|support|learn|how-?to|glossary|dictionary)$/i;
const PAGING_NAME = /^(?:page|paged|pg|page_?(?:no|num|number)|offset|start|skip)$/i;

/** Returns the segments of a path, decoded and without empty ones. */
export function pathSegments(path: string): string[] {
  return path.split('/').flatMap((segment) => (segment ? unescape(segment) : []));
}

/** Returns the names and values of a query. Some software separates them with ";". */
export function queryPairs({ search }: URL): [string, string][] {
  return search ? [...new URLSearchParams(search.replaceAll(';', '&'))] : [];
}

/** Returns a name in lower case and without separators, so that `Log-Out`, `log_out` and `logOut` are one word. */
export function asWord(name: string): string {
  return name.toLowerCase().replace(/[\s_.+-]+/g, '');
}

/** Tells whether a URL names a page of a list by its number or offset. */
export function isPaginated(url: URL): boolean {
  return (
    /\/page[/-]?\d+\/?$/i.test(url.pathname) ||
    queryPairs(url).some(([name, value]) => PAGING_NAME.test(name) && /^-?\d+$/.test(value))
  );
}

/** Tells whether any of these folders holds a manual. All that lies under one is about something, even `logout`. */
export function hasManualFolder(folders: readonly string[]): boolean {
  return folders.some((folder) => MANUAL_FOLDER.test(folder));
}
