// Recognizes the bot challenges of web application firewalls, which come in place of a page and often with a 2xx
// status.
import { headerValue, type RawHeaders } from './headers.ts';

const BY_HEADER = [
  { firewall: 'Cloudflare', header: 'cf-mitigated', values: /^challenge$/i },
  { firewall: 'AWS WAF', header: 'x-amzn-waf-action', values: /^(?:challenge|captcha)$/i },
  { firewall: 'Vercel', header: 'x-vercel-mitigated', values: /^challenge$/i },
  { firewall: 'SiteGround', header: 'sg-captcha', values: /^challenge$/i },
];

/** Each needs a real tag, so a page that quotes one as text does not match. */
const BY_MARKUP: readonly [firewall: string, markup: RegExp][] = [
  ['Cloudflare', /<script[^<>]{0,200}>[^<]{0,200}window\._cf_chl_opt\s*=/],
  ['AWS WAF', /<script[^<>]{0,200}>[^<]{0,500}window\.gokuProps\s*=/],
  ['Anubis', /<script id="anubis_challenge"/],
  ['DataDome', /<script[^<>]{0,200} src="https:\/\/ct\.captcha-delivery\.com\//],
  ['Sucuri', /<script>[^<]{0,200}sucuri_cloudproxy_js=/],
  ['Imperva', /<iframe[^<>]{0,200} src="\/_Incapsula_Resource\?/],
  // Imperva adds this script to real pages too, so the body must be empty.
  ['Imperva', /<script src="\/_Incapsula_Resource\?[^<>]{0,300}>\s*<\/script>\s*<body>\s*<\/body>/],
];
/** A part of each, that starts with a rare character. Looking for these is many times as fast. */
const MARKERS = ['_cf_chl_opt', 'kuProps', '_challenge', '-delivery', '_cloudproxy_js', '_Incapsula_'].map((text) =>
  Buffer.from(text),
);

/** Larger pages are not searched: a challenge is small. */
export const MAX_CHALLENGE_BYTES = 32 * 1024;

/** Returns the name of the firewall whose challenge these headers announce, or undefined. */
export function challengeInHeaders(headers: RawHeaders): string | undefined {
  return BY_HEADER.find(({ header, values }) => {
    const value = headerValue(headers, header);
    return value !== undefined && values.test(value);
  })?.firewall;
}

/** Returns the name of the firewall whose challenge this HTML is, or undefined. */
export function challengeInBody(body: Buffer): string | undefined {
  if (!MARKERS.some((marker) => body.includes(marker))) return undefined;
  const html = body.toString('latin1');
  return BY_MARKUP.find(([, markup]) => markup.test(html))?.[0];
}
