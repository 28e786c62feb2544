import { isUtf8 } from 'node:buffer';
import { getBOMEncoding, legacyHookDecode, normalizeEncoding } from '@exodus/bytes/encoding.js';
import { charsetParameter } from '../http/media-type.ts';
import { tagCode, TagScanner } from './tag-scanner.ts';

const META = tagCode('meta');
// The standard's prescan reads 1,024 bytes, but a browser that meets a later <meta> starts over with it.
const SNIFFED_BYTES = 64 * 1024;

/**
 * Returns the encoding that a document declares, in the order of the HTML standard (§13.2.3.2), as a lower-case name.
 */
export function declaredEncoding(body: Buffer, contentType: string | undefined): string | undefined {
  const certain = getBOMEncoding(body) ?? encodingNamed(charsetParameter(contentType));
  if (certain) return certain;
  const head = body.toString('latin1', 0, 1024);
  const inside =
    metaEncoding(head) ??
    metaEncoding(body.toString('latin1', 0, SNIFFED_BYTES)) ??
    encodingNamed(/^(?:<\?xml[^>]{0,200}?encoding\s*=\s*|@charset )["']([^"']+)/.exec(head)?.[1]);
  // A document that could be read as ASCII is not UTF-16, whatever it says.
  if (inside?.startsWith('utf-16')) return 'utf-8';
  return inside === 'x-user-defined' ? 'windows-1252' : inside;
}

/**
 * Returns the encoding to read a document in. Undeclared text that is valid UTF-8 is taken to be that, as step 8
 * allows.
 */
export function detectEncoding(body: Buffer, contentType: string | undefined): string {
  return (
    declaredEncoding(body, contentType) ?? (isUtf8(body) && body.some((byte) => byte > 0x7f) ? 'utf-8' : 'windows-1252')
  );
}

export function decode(bytes: Uint8Array, encoding: string): string {
  return legacyHookDecode(bytes, encoding);
}

export function encodingNamed(label: string | undefined): string | undefined {
  return (label && normalizeEncoding(label)) || undefined;
}

function metaEncoding(head: string): string | undefined {
  for (const tags = new TagScanner(head); tags.next();) {
    if (tags.code !== META || tags.isEndTag) continue;
    const isPragma = tags.attribute('http-equiv')?.toLowerCase() === 'content-type';
    const label = tags.attribute('charset') ?? (isPragma ? labelInContent(tags.attribute('content') ?? '') : undefined);
    const encoding = encodingNamed(label);
    if (encoding) return encoding;
  }
  return undefined;
}

function labelInContent(content: string): string | undefined {
  const match = /charset\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s;"'][^\s;]*))?/i.exec(content);
  return match?.[1] ?? match?.[2] ?? match?.[3];
}
