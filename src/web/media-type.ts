const UNKNOWN = new Set(['unknown/unknown', 'application/unknown', '*/*']);
// MIME Sniffing standard §7.1.
const HTML_START =
  /^(?:\xEF\xBB\xBF)?\s*<(?:!--|(?:!doctype html|html|head|script|iframe|h1|div|font|table|a|style|title|b|body|br|p|meta)[\s>])/i;

/** `Text/HTML; charset=x` gives `text/html`. Undefined where the header says nothing of use. */
export function mediaTypeOf(contentType: string | undefined): string | undefined {
  const type = /^\s*([\w!#$&^.+*-]{1,127}\/[\w!#$&^.+*-]{1,127})/.exec(contentType ?? '')?.[1]?.toLowerCase();
  return type && !UNKNOWN.has(type) ? type : undefined;
}

/** What a browser takes a body without a type for. */
export function sniffMediaType(body: Buffer): string {
  const head = body.toString('latin1', 0, 512);
  if (HTML_START.test(head)) return 'text/html';
  if (/^(?:\xEF\xBB\xBF)?\s*<\?xml/.test(head)) return 'text/xml';
  if (head.startsWith('%PDF-')) return 'application/pdf';
  return /[\0-\x08\x0b\x0e-\x1a\x1c-\x1f]/.test(head) ? 'application/octet-stream' : 'text/plain';
}

export function charsetParameter(contentType: string | undefined): string | undefined {
  return /;\s{0,64}charset=["']?([^\s;,"']+)/i.exec(contentType ?? '')?.[1];
}

export function isHtml(mediaType: string): boolean {
  return mediaType === 'text/html' || mediaType === 'application/xhtml+xml';
}

export function isXml(mediaType: string): boolean {
  return mediaType.endsWith('/xml') || mediaType.endsWith('+xml');
}
