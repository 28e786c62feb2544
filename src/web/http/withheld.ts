// Keeps the secrets of a login out of what is stored, as archives get shared.
import type { RawHeaders } from './headers.ts';

/** What stands in a secret's place in a page or a URL. It needs no escaping in any of them. */
const PLACEHOLDER = 'dcrawl-withheld';
const WITHHELD_PARAMETER = new RegExp(`;[\\w.-]+=${PLACEHOLDER}|(?<=[?&])[\\w.-]+=${PLACEHOLDER}(?:&|$)`, 'g');

/** Tells whether a value is long and random enough that, wherever it turns up, it is the secret and no ordinary text. */
export function isDistinctive(value: string): boolean {
  return value.length >= 16 && /\d/.test(value) && /[a-z]/i.test(value) && !/\s/.test(value);
}

/** Replaces the secrets in a text. */
export function withholdIn(text: string, secrets: readonly string[]): string {
  return secrets.reduce((rest, secret) => rest.replaceAll(secret, PLACEHOLDER), text);
}

/** Blanks the values of all cookies, and the secrets in other headers. */
export function withholdInHeaders(headers: RawHeaders, secrets: readonly string[]): RawHeaders {
  return headers.map((text, i) => {
    if (i % 2 === 0) return text;
    const name = headers[i - 1]!.toLowerCase();
    if (/^set-cookie2?$/.test(name)) return text.replace(/^([^=;]*=)?[^;]*/, '$1(withheld)');
    const isSecret = /^(?:cookie|authorization|authentication-info)$|token|session|api-?key/.test(name);
    return isSecret ? '(withheld)' : withholdIn(text, secrets);
  });
}

/** Drops the parameters of a URL whose value was withheld. They repeat a session cookie, which is sent anyway. */
export function withoutWithheldParameters(href: string): string {
  return href.includes(PLACEHOLDER) ? href.replace(WITHHELD_PARAMETER, '').replace(/[?&]$/, '') : href;
}
