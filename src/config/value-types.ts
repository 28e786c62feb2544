// The types that a setting can have, each with its parser.
import { resolve } from 'node:path';
import { UserPattern } from '../web/regex/user-pattern.ts';
import { hostOf, routeOf } from '../web/url/url.ts';
import { parsePostgresUrl } from './postgres-url.ts';

/** A type of setting: how to read it from text, and how to say what was expected. */
export interface ValueType<T> {
  expected: string;
  /** Returns undefined if the text is not of this type. */
  parse(text: string): T | undefined;
  /** Set for lists, whose `parse` reads some of the items. Values given together add up. */
  isList?: true;
  /** All its values, if they are few. */
  choices?: readonly string[];
  /** The text may hold a password, and is never shown. */
  isSecret?: true;
}

export interface Address {
  host: string;
  port: number;
}

/** A request header for one site: a host, `host:port` or an origin. Without a site it is for the seeds' sites. */
export interface SiteHeader {
  site?: string;
  name: string;
  value: string;
}

export const valueType = <T>(expected: string, parse: ValueType<T>['parse']): ValueType<T> => ({ expected, parse });
const secret = <T>(of: ValueType<T>): ValueType<T> => ({ ...of, isSecret: true });

/** Parses a number with one of the units, and multiplies it by that unit's factor. */
export function scaled(text: string, units: Record<string, number>): number | undefined {
  const [, digits, unit = ''] = /^(\d+\.?\d*|\.\d+)\s*([a-z]*)$/i.exec(text) ?? [];
  const value = Number(digits) * (Object.hasOwn(units, unit.toLowerCase()) ? units[unit.toLowerCase()]! : NaN);
  return Number.isFinite(value) ? value : undefined;
}

export const text = valueType('text', (value) => value);
export const topic = valueType('some words, in up to 500 characters', (value) =>
  /[\p{L}\p{N}]/u.test(value) && value.length <= 500 ? value : undefined,
);
export const secretText = secret(text);
export const headerText = valueType('text in plain ASCII', (value) =>
  /^[\x20-\x7e]*$/.test(value) ? value : undefined,
);
export const productToken = valueType('letters, "-" and "_"', (value) => (/^[\w-]+$/.test(value) ? value : undefined));

export const onOff = valueType('true or false', (value) =>
  /^(?:true|yes|on|1)$/i.test(value) ? true : /^(?:false|no|off|0)$/i.test(value) ? false : undefined,
);

/** A duration. By default it is at most what Node's timers hold, which is about 24 days. */
export function seconds(least = 0, most = 2_000_000): ValueType<number> {
  const expected = least > 0 ? `seconds or a time such as 30min, at least ${least}` : 'seconds, such as 0.5';
  return valueType(expected, (value) => {
    const parsed = scaled(value, { '': 1, ms: 0.001, s: 1, m: 60, min: 60, h: 3600, d: 86_400 });
    return parsed !== undefined && parsed >= least && parsed <= Math.min(most, 1e9) ? parsed : undefined;
  });
}

export const factor = valueType('a number, such as 0.5', (value) => scaled(value, { '': 1 }));

export const share = valueType('a number from 0 to 1', (value) =>
  factor.parse(value)! <= 1 ? factor.parse(value) : undefined,
);

export const size = valueType('a size, such as 500KB or 20MB', (value) => {
  const k = 2 ** 10;
  const m = 2 ** 20;
  const g = 2 ** 30;
  const bytes = scaled(value, { '': 1, b: 1, k, kb: k, kib: k, m, mb: m, mib: m, g, gb: g, gib: g });
  return bytes !== undefined && bytes >= 1 ? Math.floor(bytes) : undefined;
});

export function integer(least: number, most = Number.MAX_SAFE_INTEGER): ValueType<number> {
  const range = most < Number.MAX_SAFE_INTEGER ? `from ${least} to ${most}` : `of at least ${least}`;
  return valueType(`a whole number ${range}`, (value) =>
    /^\d+$/.test(value) && Number(value) >= least && Number(value) <= most ? Number(value) : undefined,
  );
}

export function oneOf<const T extends string>(...choices: T[]): ValueType<T> {
  return {
    ...valueType(`one of ${choices.join(', ')}`, (value) => choices.find((choice) => choice === value.toLowerCase())),
    choices,
  };
}

/** Makes a type accept an empty value, or "none", as null. */
export function optional<T>(of: ValueType<T>): ValueType<T | null> {
  return { ...of, parse: (value) => (/^(?:none)?$/i.test(value) ? null : of.parse(value)) };
}

export function listOf<T>(item: ValueType<T>, separator = /\n/): ValueType<T[]> {
  const parse = (value: string): T[] | undefined => {
    const pieces = value.split(separator).map((piece) => piece.trim());
    const items = pieces.filter(Boolean).map(item.parse);
    return items.includes(undefined) ? undefined : (items as T[]);
  };
  return { ...item, parse, isList: true };
}

export const address = valueType<Address>('an address and port, such as 127.0.0.1:50001', (value) => {
  const [, host = '127.0.0.1', port] = /^(?:(\[[\da-f:.]+\]|[\w.-]+)?:)?(\d{1,5})$/i.exec(value) ?? [];
  return port && Number(port) < 65_536 ? { host: host.toLowerCase(), port: Number(port) } : undefined;
});

export const portRange = valueType<[number, number]>('a range of ports, such as 50100-50199', (value) => {
  const [, first, last = first] = /^(\d+)(?:\s*-\s*(\d+))?$/.exec(value) ?? [];
  const from = Number(first);
  const to = Number(last);
  return from >= 1 && from <= to && to < 65_536 ? [from, to] : undefined;
});

/** The URL of a service. The first scheme is assumed if the text has none. */
export function serviceUrl(example: string, ...schemes: string[]): ValueType<string> {
  const expected = `a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}, such as ${example}`;
  return valueType(expected, (value) => {
    const url = URL.parse(value.includes('://') ? value : `${schemes[0]}://${value}`);
    return url?.hostname && schemes.includes(url.protocol.slice(0, -1)) && !/^[./]/.test(value) ? url.href : undefined;
  });
}

export const pattern = valueType('a regular expression, such as \\.pdf$ or /private/', (value) => {
  try {
    void new UserPattern(value);
    return value;
  } catch {
    return undefined;
  }
});

/** Returns a host name in its normal form, or undefined if the text is not one. */
export function hostNamed(value: string): string | undefined {
  const url = /^[^\s/@?#*]+$/.test(value) ? URL.parse(`http://${value}`) : null;
  return url ? hostOf(url) : undefined;
}

export const tld = valueType('top-level domains, such as org, edu, co.uk', (value) =>
  hostNamed(`a.${value.replace(/^\*?\./, '')}`)?.slice(2),
);

export const hostDelay = valueType<[string, number]>('HOST=SECONDS, such as example.org=5', (value) => {
  const [name = '', time = ''] = value.split('=');
  const host = hostNamed(name.trim());
  const delay = seconds().parse(time.trim());
  return host && delay !== undefined ? [host, delay] : undefined;
});

/** A seed. Accepts `example.org/news` for `https://example.org/news`. Addresses, ports and `localhost` get `http`. */
export const seedUrl = valueType('a URL, such as https://example.org/', (value) => {
  const hasScheme = /^[a-z][a-z\d+-]*:(?!\d+(?:[/?#]|$))/i.test(value);
  const host = value.split(/[/?#]/, 1)[0]!;
  if (/\s/.test(hasScheme ? '' : value) || (!hasScheme && !/^(?:localhost\b|\[|[^.@]+[.:][^@]*[^.@]\.?$)/.test(host)))
    return undefined;
  const scheme = /^localhost$|^[\d.]+$|^\[|:(?!443$)\d+$/.test(host) ? 'http' : 'https';
  const url = URL.parse(hasScheme ? value : `${scheme}://${value}`);
  if (!url || !/^https?:$/.test(url.protocol) || /[,;"']/.test(url.hostname)) return undefined;
  url.hash = routeOf(url.href) ?? '';
  return url.href;
});

export function hostOfSite(site: string): string {
  return hostOf(new URL(site.includes('://') ? site : `http://${site}`));
}

function forSite(site: string | undefined, name: string, value: string): SiteHeader | undefined {
  if (site === undefined) return { name, value };
  const url = URL.parse(site.includes('://') ? site : `http://${site}`);
  if (!url) return undefined;
  const port = /:\d+$/.exec(site)?.[0] ?? '';
  return { site: site.includes('://') ? url.origin : hostOf(url) + port, name, value };
}

const FRAMING_HEADERS = /^(?:host|connection|keep-alive|upgrade|expect|content-length|transfer-encoding)$/i;

export const header = secret(
  valueType('"Name: value" or "HOST Name: value" in plain ASCII, and not a header that frames the request', (value) => {
    const match =
      /^()([\w!#$%&'*+.^`|~-]+):(?!\/\/|\d+ +[\w-]+:) *([\t\x20-\x7e]*)$/.exec(value) ??
      /^(\S+) +([\w!#$%&'*+.^`|~-]+): *([\t\x20-\x7e]*)$/.exec(value);
    return match && !FRAMING_HEADERS.test(match[2]!) ? forSite(match[1] || undefined, match[2]!, match[3]!) : undefined;
  }),
);

export function basicAuth(login: string): string {
  return `Basic ${Buffer.from(login).toString('base64')}`;
}

export const login = secret(
  valueType('"user:password" or "HOST user:password"', (value) => {
    const match =
      /^((?:https?:\/\/)?(?:[^\s:]+|\[\S+\])(?::\d+)?) +([^\s:]*:.*)$/.exec(value) ?? /^()([^:]*:.*)$/.exec(value);
    return match ? forSite(match[1] || undefined, 'authorization', basicAuth(match[2]!)) : undefined;
  }),
);

const anyStoreUrl = serviceUrl('ftp://127.0.0.1:50003 or s3://bucket/prefix', 'ftp', 'ftps', 's3');
export const storeUrl = secret(
  valueType(`${anyStoreUrl.expected}. An S3 URL has no keys, port or query: see AWS_ENDPOINT_URL`, (value) => {
    const href = anyStoreUrl.parse(value);
    return href?.startsWith('s3:') && !/^s3:\/\/[\w.-]+(?:\/[^?#]*)?$/.test(href) ? undefined : href;
  }),
);
export const proxyUrl = secret(serviceUrl('http://127.0.0.1:3128', 'http', 'https', 'socks5', 'socks5h'));

/** A PostgreSQL URL. It needs no host, as `postgres:///crawl` is the machine's own server. */
export const databaseUrl = secret(
  valueType('a URL such as postgres://user:password@host/database', (value) =>
    parsePostgresUrl(value) ? value : undefined,
  ),
);

/** Makes a list type refuse an empty list. */
export function some<T>(list: ValueType<T[]>): ValueType<T[]> {
  return { ...list, parse: (value) => (list.parse(value)?.length ? list.parse(value) : undefined) };
}

/**
 * A plug-in's module. A file becomes absolute, so that it is the same one when the crawl is resumed from another
 * folder.
 */
export const module = valueType('a file such as ./words.js, or the name of a package', (value) =>
  /^[./\\]|^[^@].*\.[cm]?[jt]s$/.test(value) ? resolve(value) : value || undefined,
);

export const option = secret(
  valueType<[string, string]>('NAME=VALUE', (value) => {
    const [, name, rest] = /^([^=\s]+)\s*=\s*(.*)$/s.exec(value) ?? [];
    return name ? [name, rest!] : undefined;
  }),
);

/**
 * A time in ISO 8601, in UTC unless it names a zone, as milliseconds since 1970. A day alone means its start or its
 * end.
 */
export function timestamp(edge: 'start' | 'end'): ValueType<number> {
  return valueType('a time such as 2026-03-01 or 2026-03-01T12:00:00Z', (value) => {
    const [, day, clock = edge === 'end' ? '23:59:59.999' : '00:00', zone = 'Z'] =
      /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d[\d:.]*)(Z|[+-]\d\d:?\d\d)?)?$/i.exec(value) ?? [];
    const time = Date.parse(`${day}T${clock}${zone}`);
    // The parser takes 30 February for a day in March.
    return day && !Number.isNaN(time) && new Date(day).toISOString().startsWith(day) ? time : undefined;
  });
}

/** The URL of a chain's JSON-RPC service. It is secret, as providers put their keys in the path. */
export const chainUrl = secret(serviceUrl('http://127.0.0.1:8545', 'http', 'https'));
export const chainAddress = valueType('"0x" and 40 hexadecimal digits', (value) =>
  /^0x[\da-f]{40}$/i.test(value) ? (value.toLowerCase() as `0x${string}`) : undefined,
);
