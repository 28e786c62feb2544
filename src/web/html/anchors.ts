// Finds the two ends of links with a `#fragment`, for the link checker.
import { unescape } from 'node:querystring';
import { decodeHTMLAttribute } from 'entities/decode';
import { tagCode, TagScanner } from './tag-scanner.ts';

export interface Anchors {
  /** The names that a fragment can lead to. */
  names: Set<string>;
  /** The links that have a fragment, as written. */
  hrefs: string[];
  /** The links that are meant to be absolute, and are no URL. */
  malformed: string[];
  base: string | undefined;
  /** A script may add more names. */
  hasScripts: boolean;
}

const [A, AREA, BASE, SCRIPT] = ['a', 'area', 'base', 'script'].map(tagCode);
const UNREAD = new Map(['script', 'style', 'textarea', 'title'].map((name) => [tagCode(name), name]));

export function scanAnchors(html: string): Anchors {
  const found: Anchors = { names: new Set(), hrefs: [], malformed: [], base: undefined, hasScripts: false };
  for (const tags = new TagScanner(html); tags.next();) {
    if (tags.isEndTag) continue;
    const attribute = (name: string): string => decodeHTMLAttribute(tags.attribute(name) ?? '');
    for (const name of [attribute('id'), tags.code === A ? attribute('name') : '']) if (name) found.names.add(name);
    const href = tags.code === A || tags.code === AREA ? attribute('href').trim() : '';
    if (/^https?:/i.test(href) && !URL.canParse(href)) found.malformed.push(href);
    else if (href.includes('#')) found.hrefs.push(href);
    if (tags.code === BASE) found.base ??= attribute('href') || undefined;
    found.hasScripts ||= tags.code === SCRIPT;
    if (UNREAD.has(tags.code) && !tags.selfClosing) tags.takeText(UNREAD.get(tags.code)!);
  }
  return found;
}

/**
 * Returns the names that would satisfy a fragment (HTML standard §7.4.6.4). It is empty if the fragment needs none: it
 * means the top, a text to search for, or a script's route or state.
 */
export function namesFor(fragment: string): string[] {
  const name = fragment.split(':~:', 1)[0]!;
  if (/^(?:top)?$|^[!/?]|=/i.test(name)) return [];
  // Code hosting sites prefix the names in what their users write, and undo that by script.
  return [name, unescape(name), `user-content-${unescape(name)}`];
}
