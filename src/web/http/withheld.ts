// Keeps the secrets of a login out of what is stored, as archives get shared.
import type { RawHeaders } from './headers.ts';

/** A value to keep out of pages, URLs and headers, and what stands there in its place. */
export interface Secret {
  value: string;
  placeholder: string;
}

/** Replaces the secrets in a text. */
export function withholdIn(text: string, secrets: readonly Secret[]): string {
  return secrets.reduce((rest, { value, placeholder }) => rest.replaceAll(value, placeholder), text);
}

/** Blanks the values of all cookies, and replaces the secrets in other headers. */
export function withholdInHeaders(headers: RawHeaders, secrets: readonly Secret[]): RawHeaders {
  return headers.map((text, i) => {
    if (i % 2 === 0) return text;
    const name = headers[i - 1]!.toLowerCase();
    if (/^set-cookie2?$/.test(name)) return text.replace(/^([^=;]*=)?[^;]*/, '$1(withheld)');
    const isSecret = /^(?:cookie|authorization|authentication-info)$|token|session|api-?key/.test(name);
    return isSecret ? '(withheld)' : withholdIn(text, secrets);
  });
}
