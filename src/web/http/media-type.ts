import { MIMEType } from 'node:util';
import { headerValues, type RawHeaders } from './headers.ts';

const UNKNOWN = new Set(['unknown/unknown', 'application/unknown']);
// MIME Sniffing standard §7.1.
const HTML_START =
  /^(?:\xEF\xBB\xBF)?\s*<(?:!--|(?:!doctype html|html|head|script|iframe|h1|div|font|table|a|style|title|b|body|br|p|meta)[\s>])/i;
/** Nearly every Content-Type has this form, which needs no parser. */
const PLAIN = /^([\w.+-]+\/[\w.+-]+)(?:; ?charset=([\w-]+))?$/i;
/** One value of a list. A comma within quotes does not end it. */
const LIST_VALUE = /(?:[^",]|"(?:[^"\\]|\\.)*"?)+/gs;
const MAX_LENGTH = 4096;

interface MimeType {
  essence: string;
  charset: string | undefined;
}

/**
 * Follows "extract a MIME type" in the Fetch standard: the last valid value wins, and keeps an earlier one's charset.
 */
function extractMimeType(contentType = ''): MimeType | undefined {
  const plain = PLAIN.exec(contentType);
  if (plain) return { essence: plain[1]!.toLowerCase(), charset: plain[2] };
  let first: MimeType | undefined;
  let last: MimeType | undefined;
  for (const value of contentType.slice(0, MAX_LENGTH).match(LIST_VALUE) ?? []) {
    const type = parseMimeType(value);
    if (!type || type.essence === '*/*') continue;
    if (type.essence !== first?.essence) first = type;
    last = { essence: type.essence, charset: type.charset ?? first.charset };
  }
  return last;
}

function parseMimeType(text: string): MimeType | undefined {
  try {
    const { essence, params } = new MIMEType(text);
    return { essence, charset: params.get('charset') ?? undefined };
  } catch {
    return undefined;
  }
}

/** Returns a response's Content-Type as it was sent, or the one that counts where it sent several. */
export function readContentType(headers: RawHeaders): string | undefined {
  const values = headerValues(headers, 'content-type');
  if (values.length === 1 && !values[0]!.includes(',')) return values[0];
  const all = values.join(', ');
  const type = all.includes(',') ? extractMimeType(all) : undefined;
  if (!type) return values.at(-1);
  return type.charset && /^[\w.:-]+$/.test(type.charset) ? `${type.essence}; charset=${type.charset}` : type.essence;
}

/** Turns `Text/HTML; charset=x` into `text/html`. Returns undefined where a browser would sniff the body instead. */
export function parseMediaType(contentType: string | undefined): string | undefined {
  const type = extractMimeType(contentType)?.essence;
  return type && !UNKNOWN.has(type) ? type : undefined;
}

export function charsetParameter(contentType: string | undefined): string | undefined {
  return extractMimeType(contentType)?.charset;
}

/** Returns the type that a browser takes a body without one for. */
export function sniffMediaType(body: Buffer): string {
  const head = body.toString('latin1', 0, 512);
  if (HTML_START.test(head)) return 'text/html';
  if (/^(?:\xEF\xBB\xBF)?\s*<\?xml/.test(head)) return 'text/xml';
  if (head.startsWith('%PDF-')) return 'application/pdf';
  return /[\0-\x08\x0b\x0e-\x1a\x1c-\x1f]/.test(head) ? 'application/octet-stream' : 'text/plain';
}

export function isHtml(mediaType: string): boolean {
  return mediaType === 'text/html' || mediaType === 'application/xhtml+xml';
}

export function isXml(mediaType: string): boolean {
  return mediaType.endsWith('/xml') || mediaType.endsWith('+xml');
}
