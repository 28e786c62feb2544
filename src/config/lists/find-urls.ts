import { parse } from 'tldts';
import { seedUrl } from '../value-types.ts';
import { unquote } from './user-text.ts';
// Finds the URLs in a line as people write them: several in a row, in a Markdown list, or with a note.

export interface FoundUrls {
  urls: string[];
  /** Set where the line could mean something else. */
  doubt?: string;
}

const LIST_MARK = /^(?:[-*+•>]\s+|\d+[.)]\s+)+(?:\[[ x]\]\s+)?/i;
const MARKDOWN_LINK =
  /(!?)\[(?:[^[\]]|\[[^[\]]{0,500}\]){0,1000}\]\(\s*<?((?:[^\s()<>]|\([^\s()]{0,200}\))+)>?(?:\s+"[^"]{0,500}")?\s*\)/g;
const HAS_SCHEME = /^https?:\/\//i;
/** Between two URLs. In a query, what follows may be a parameter's value. */
const JOINT = /[,;|]+["']?(?=https?:\/\/)/i;
/** What sets a note apart from the URL before it. */
const NOTE_START = /^(?:\s\s|\t|\s[-–—#@([{<|:;,"'“*=/])/;
const TAG = /[,;|][\p{L}\d][\p{L}\d-]*(?:[,;|][\p{L}\d-]*)*$/u;
const ENDS_WHOLE = /^[^/]*(?:\/\/[^/]*)?$|\/$|\.[a-z][a-z\d]{1,4}$/i;

/** With `isStrict`, a name without a scheme must have a known top-level domain even where it stands alone. */
export function findUrls(written: string, isStrict = false): FoundUrls {
  const line = unquote(written.trim()).trim();
  if (/^[\w.:/?=&%~+-]*[\w/]$/.test(line)) return { urls: [toUrl(line, isStrict) ?? []].flat() };

  const text = line.replace(LIST_MARK, '');
  const links = text.includes('](') ? [...text.matchAll(MARKDOWN_LINK)] : [];
  if (links.length > 0)
    return { urls: links.flatMap(([, isImage, href]) => (isImage ? [] : (toUrl(href!, true) ?? []))) };

  const words = text
    .replace(/\s(?:#|\/\/\s).*/, '')
    .split(/\s+/)
    .flatMap(splitWord)
    .map(trimPunctuation)
    .filter(Boolean);
  const urls = words.map((word) => toUrl(word, isStrict || words.length > 1));
  if (words.length === 1 && urls[0]) return withoutTag(words[0]!, urls[0]);
  if (urls.every(Boolean)) return { urls: urls as string[] };

  // Among other words, a name without a scheme counts only at the start, or where no URL has one.
  const hasScheme = words.some((word) => HAS_SCHEME.test(word));
  const kept = words.flatMap((word, i) =>
    urls[i] && (i === 0 || !hasScheme || HAS_SCHEME.test(word)) ? word.replace(/[.:!]$/, '') : [],
  );
  const found = { urls: kept.flatMap((word) => withoutTag(word, toUrl(word, true)!).urls) };
  const [first = ''] = words;
  if (
    !urls[0] ||
    !text.startsWith(first) ||
    !text.startsWith(' ', first.length) ||
    NOTE_START.test(text.slice(first.length))
  )
    return found;
  const isFileName =
    /(?:\.(?:s?html?|php|aspx?|pdf|docx?|xlsx?|pptx?|txt|xml|zip|jpe?g|png)|\/)$/i.test(text) &&
    !/https?:/.test(text.slice(first.length));
  if (ENDS_WHOLE.test(first)) return found;
  if (isFileName && toUrl(text.replaceAll(' ', '%20'), true))
    return { urls: [toUrl(text.replaceAll(' ', '%20'), true)!], doubt: 'its spaces are read as part of the URL' };
  return {
    ...found,
    doubt: `what follows ${first.slice(0, 200)} is read as a note; if it is part of the URL, write each space as %20`,
  };
}

/** Splits a word that is several URLs, or a host and its tags. */
function splitWord(word: string): string[] {
  const joint = JOINT.exec(word);
  if (joint) return /\?.*=[^&]*$/.test(word.slice(0, joint.index).slice(-2000)) ? [word] : word.split(JOINT);
  const parts = word.split(/[,;|]+/).filter(Boolean);
  const isHost = (part: string): boolean => !/[/?]/.test(part.replace(/^\W*https?:\/\//i, '').replace(/\/$/, ''));
  return parts.length > 1 && (isHost(parts[0]!) || parts.every((part) => toUrl(part, true))) ? parts : [word];
}

function trimPunctuation(word: string): string {
  let text = word.replace(/^(?:[(<"'“„‘`*]|\[(?![\da-f]*:))+/i, '');
  const isQuoted = /^[[(]?['‘`*]/.test(word);
  const isUnpaired = (open: string, close: string): boolean =>
    text.endsWith(close) && text.split(close).length > text.split(open).length;
  for (
    let i = 0;
    i < 10 &&
    (/[,;|>"”“]$|[)>"]\.$/.test(text) ||
      (isQuoted && /['’`*]$/.test(text)) ||
      isUnpaired('(', ')') ||
      isUnpaired('[', ']'));
    i++
  )
    text = text.slice(0, -1);
  return text;
}

/** A comma may be part of a URL, so a tag is cut off only where the URL seems whole without it. */
function withoutTag(word: string, url: string): FoundUrls {
  const tag = TAG.exec(word.slice(-200))?.[0];
  if (!tag)
    return JOINT.test(word)
      ? { urls: [url], doubt: 'it is read as one URL, with another in its query' }
      : { urls: [url] };
  const rest = word.slice(0, -tag.length);
  if (ENDS_WHOLE.test(rest) && !rest.includes('?')) return { urls: [toUrl(rest, false) ?? url] };
  return /^.\d/.test(tag)
    ? { urls: [url] }
    : { urls: [url], doubt: `"${tag}" is read as part of the URL; if it is a note, put a space before it` };
}

function toUrl(word: string, needsKnownSuffix: boolean): string | undefined {
  const url = seedUrl.parse(word);
  if (!url || !needsKnownSuffix || HAS_SCHEME.test(word)) return url;
  const { isIcann, hostname } = parse(url);
  const isLocal =
    /^(?:\d+\.){3}\d+\b|^\[|^localhost\b/.test(word) ||
    /\.(?:test|example|localhost|local|internal|invalid)$/.test(hostname ?? '');
  return isIcann || isLocal ? url : undefined;
}
