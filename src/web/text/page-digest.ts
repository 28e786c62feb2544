// Reduces a page to hashes of its blocks of text and its links, by which a crawl tells whether it brought anything new.
import { crc32 } from 'node:zlib';
import { decode } from '../html/charset.ts';
import { tagCode, TagScanner } from '../html/tag-scanner.ts';
import type { Link } from '../url/link.ts';
import { isPaginated, pathSegments, queryPairs } from '../url/url-parts.ts';
import { isCalendarUrl, pathPattern } from '../url/url-pattern.ts';
import { withoutFragment } from '../url/url.ts';
import { appendHash, hashesOf, hashText, WordScanner } from './word-hashes.ts';

export interface PageDigest {
  /** The words of each block, in any order, and without numbers and dates. Also images and files. */
  words: number[];
  /** By the same, for the blocks that echo the URL: the block without those words. It is known if either form is. */
  withoutEcho: Map<number, number>;
  /** With their numbers: the blocks that hold a number of the URL, the long ones, and those with measurements. */
  echoes: number[];
  prose: number[];
  figures: number[];
  /** The links that look like the items of a list, and that list: the pattern of the page's path. */
  items: number[];
  list: number;
  /** It says that there are no entries, events or results. */
  saysEmpty: boolean;
}

const INLINE = new Set('b i u s em strong code small sub sup mark font tt'.split(' ').map(tagCode));
const UNREAD = new Map(['script', 'style'].map((name) => [tagCode(name), name]));
const IMG = tagCode('img');
const MAY_HAVE_WORD = /[^\0-/:-@[-`{-\x7f]/;
const DATE_WORDS = hashesOf(
  `jan january feb february mar march apr april may jun june jul july aug august sep sept september oct october nov november
  dec december mon monday tue tues tuesday wed wednesday thu thurs thursday fri friday sat
  saturday sun sunday`,
);
const LISTING = /^\s*(?:index of|directory listing for) \//;
const EMPTY =
  /\bno (?:\w+ )?(?:entries|events|results|posts|items|products|matches|articles|records)\b|\bnothing (?:\w+ )?(?:found|here|scheduled|planned|to show)/;
/** A number that is no day, week or year. */
const FIGURE = /\d[.,]\d|\b(?!(?:19|2\d)\d\d\b)(?:[6-9]\d|\d{3,})\b/;
const FILE = /\.(?!s?html?$|php$|aspx?$|jsp$|cfm$|ics$|rss$|xml$)[a-z][a-z\d]{1,4}$/i;
/** Such an id has no digit now and then, and would pass for a new word. */
const REQUEST_ID =
  /\b(?:id|ref|trace|token|nonce|session)\b[:#= ]{1,3}[\w-]{8,64}|\b[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}\b/g;
/** A long random value in a URL, with the name or the folder before it. */
const SESSION_ID = /([/?&;][^/?&;=]{0,30}[/=])(?=[a-z]{0,40}\d)[\w-]{16,128}(?![^/?&;])/gi;
const PROSE_WORDS = 12;
const MAX_HASHES = 2000;
/** The words of a longer page would take many times its memory. What follows is hashed as one block. */
const MAX_READ_BYTES = 2 * 2 ** 20;

export function digestPage(body: Uint8Array, encoding: string, url: URL, links: readonly Link[]): PageDigest {
  const digest: PageDigest = {
    words: [],
    withoutEcho: new Map(),
    echoes: [],
    prose: [],
    figures: [],
    items: [],
    list: 0,
    saysEmpty: false,
  };
  const segments = pathSegments(url.pathname);
  const values = queryPairs(url).flat();
  const numbers = hashesOf(
    [...segments, ...values]
      .filter((part) => !/\d[a-z]+\d/i.test(part))
      .join(' ')
      .replace(/\D+/g, ' '),
  );
  // A page of filters lists those that its URL chose. A short path is rather the page's own name.
  const echoed = hashesOf([...values, ...(segments.length > 3 ? segments : [])].join(' ').toLowerCase());
  const urlWords = { numbers, echoed };

  if (body.length > MAX_READ_BYTES) add(digest.words, crc32(body.subarray(MAX_READ_BYTES)) & 0x3fffffff);
  const tags = new TagScanner(decode(body.subarray(0, MAX_READ_BYTES), encoding));
  let block = '';
  for (let hasTag = true; hasTag;) {
    hasTag = tags.next();
    block += tags.passedText();
    if (hasTag && INLINE.has(tags.code)) continue;
    if (MAY_HAVE_WORD.test(block)) addBlock(digest, block, urlWords);
    block = '';
    if (!hasTag || tags.isEndTag) continue;
    // An image with a query is often a counter, and new on every page.
    const image = tags.code === IMG ? tags.attribute('src') : undefined;
    if (image && !image.includes('?')) add(digest.words, hashFile(image));
    if (UNREAD.has(tags.code)) tags.takeText(UNREAD.get(tags.code)!);
  }
  addLinks(digest, url, links);
  return digest;
}

/** `urlWords` has the hashes of the URL's numbers, and of the words of it that a page may echo. */
function addBlock(digest: PageDigest, written: string, urlWords: Record<'numbers' | 'echoed', Set<number>>): void {
  const text = written.toLowerCase().replace(REQUEST_ID, ' ');
  const kept = new Set<number>();
  let count = 0;
  let keptSum = 0;
  let ownSum = 0;
  let inOrder = 0;
  let hasDigit = false;
  let hasEcho = false;
  let hasUrlNumber = false;
  for (const words = new WordScanner(text); words.next(); count++) {
    const { hash, hashOfLetters } = words;
    inOrder = appendHash(inOrder, hash);
    hasDigit ||= words.hasDigit;
    hasUrlNumber ||= words.hasDigit && urlWords.numbers.has(hash);
    // Chinese and Japanese have no spaces, so a number does not spoil the whole run of letters around it.
    if (words.hasDigit ? !words.hasIdeograph : DATE_WORDS.has(hash)) continue;
    if (kept.size === kept.add(hashOfLetters).size) continue;
    keptSum = (keptSum + hashOfLetters) & 0x3fffffff;
    if (urlWords.echoed.has(hashOfLetters)) hasEcho = true;
    else ownSum = (ownSum + hashOfLetters) & 0x3fffffff;
  }
  if (count === 0) return;
  // A folder's listing is worth its place in the tree, whatever it lists.
  const isListing = LISTING.test(text);
  add(digest.words, isListing ? hashText(text) : keptSum);
  if (!isListing && hasEcho && digest.withoutEcho.size < MAX_HASHES) digest.withoutEcho.set(keptSum, ownSum);
  digest.saysEmpty ||= count < 30 && EMPTY.test(text);
  if (!hasDigit) return;
  if (hasUrlNumber) add(digest.echoes, inOrder);
  if (kept.size >= PROSE_WORDS) add(digest.prose, inOrder);
  else if (FIGURE.test(text)) add(digest.figures, inOrder);
}

/** Items are hashed with their page's pattern, so a list makes progress even if another has shown its items before. */
function addLinks(digest: PageDigest, page: URL, links: readonly Link[]): void {
  const pattern = pathPattern(page);
  const salt = pattern.replace(/(?:\/\*)+/g, '/*');
  // A session id that is new on each page makes no link new.
  const places = new Set(Array.from(page.href.matchAll(SESSION_ID), ([, place]) => place));
  const withoutSession = (url: string): string =>
    url.replace(SESSION_ID, (id, place: string) => (places.has(place) ? place : id));
  digest.list = hashText(`list ${salt}`);
  const mayBeList = page.search !== '' || pattern.includes('*');
  for (const { url, kind, nofollow, hints } of links) {
    if (kind !== 'page' || nofollow || hints?.action) continue;
    if (!mayBeList && !FILE.test(withoutFragment(url))) continue;
    const target = new URL(url);
    if (!target.search && FILE.test(target.pathname)) add(digest.words, hashFile(target.pathname));
    else if (mayBeList && isItem(target, page, pattern))
      add(digest.items, hashText(`${salt} ${places.size > 0 ? withoutSession(url) : url}`));
  }
}

/** Tells whether a link leads away from its page, and not to a variant or a neighbour of it. */
function isItem(target: URL, page: URL, pagePattern: string): boolean {
  if (isCalendarUrl(target)) return false;
  const isSameShape = target.host === page.host && pathPattern(target) === pagePattern;
  if (!target.search) {
    const isBeside = !page.search && new URL('.', target).href === new URL('.', page).href;
    return !isSameShape && (!isBeside || /\d/.test(target.pathname));
  }
  const own = queryPairs(page);
  // An item may repeat the list's own parameters, such as its category.
  const added = queryPairs(target).filter(
    ([name, value]) => !own.some((pair) => pair[0] === name && pair[1] === value),
  );
  const isNamedAnew =
    added.length > 0 && added.every(([name, value]) => !value.includes('/') && own.every((pair) => pair[0] !== name));
  if (target.host !== page.host || !isNamedAnew) return false;
  // One script may serve both the list and its items, which then have an id and no page number.
  return !isSameShape || (isPaginated(page) && !isPaginated(target) && added.some(([, value]) => /^\d+$/.test(value)));
}

/** Past the limit, all further hashes are folded into the last, so that a change among them still shows. */
function add(hashes: number[], hash: number): void {
  if (hashes.length < MAX_HASHES) hashes.push(hash);
  else hashes[MAX_HASHES - 1] = (hashes[MAX_HASHES - 1]! + hash) & 0x3fffffff;
}

/** Hashes a file's name and the numbers in its path. Wrong relative links put one file under ever new folders. */
function hashFile(path: string): number {
  const at = path.lastIndexOf('/') + 1;
  return hashText(`${[...new Set(path.slice(0, at).match(/\d+/g))].join()} ${path.slice(at)}`);
}
