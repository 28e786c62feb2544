// Reads the cookie files that browsers, their extensions, curl and wget write.
import { UsageError } from '../../runtime/errors.ts';
import { type Cookie, isSendable } from '../../web/http/cookies.ts';
import { hostNamed } from '../value-types.ts';

export interface CookieFile {
  cookies: Cookie[];
  /** They name lines and never quote them, as a line holds a secret. */
  problems: string[];
}

type Fields = Partial<Record<'name' | 'value' | 'domain' | 'path' | 'hostOnly' | 'secure' | 'expires', unknown>>;

/** For a file whose tabs an editor has turned into spaces. */
const SPACED_LINE = /^(\S+)\s+(true|false)\s+(\S+)\s+(true|false)\s+(-?[\d.]+)\s+(\S+)(?:\s+(.*))?$/i;

/** Parses a cookies.txt in Netscape's format, or JSON. */
export function parseCookieFile(text: string, file: string): CookieFile {
  const entries = /^\s*[[{]/.test(text) ? readJson(text, file) : readLines(text);
  const cookies: Cookie[] = [];
  const problems: string[] = [];
  for (const [where, fields] of entries) {
    const cookie = toCookie(fields);
    if (typeof cookie === 'string') problems.push(`${file} ${where}: ${cookie}`);
    else cookies.push(cookie);
  }
  return { cookies, problems };
}

function readLines(text: string): [string, Fields | undefined][] {
  return text.split('\n').flatMap((written, i): [string, Fields | undefined][] => {
    // curl marks the cookies that scripts may not read, which are the ones that matter, as if they were comments.
    const line = written.trim().replace(/^#HttpOnly_/i, '');
    if (line === '' || line.startsWith('#')) return [];
    const columns = line.split(/ *\t */);
    const isTabbed = columns.length >= 6 && /^(?:true|false)$/i.test(columns[1]!);
    const [domain, subdomains, path, secure, expires, name, value = ''] = isTabbed
      ? columns
      : (SPACED_LINE.exec(line)?.slice(1) ?? []);
    const hostOnly = !isTrue(subdomains) && !domain?.startsWith('.');
    return [[`line ${i + 1}`, domain ? { name, value, domain, path, hostOnly, secure, expires } : undefined]];
  });
}

function readJson(text: string, file: string): [string, Fields][] {
  let parsed: unknown;
  try {
    parsed = JSON.parse(text);
  } catch {
    throw new UsageError(`${file} starts like JSON, but is not valid JSON. Export the cookies again.`);
  }
  const list = Array.isArray(parsed) ? parsed : ((parsed as { cookies?: unknown }).cookies ?? parsed);
  return [list].flat().map((entry: unknown, i) => {
    const byName = new Map(
      Object.entries(entry ?? {}).map(([key, value]) => [key.toLowerCase().replace(/[ _]/g, ''), value]),
    );
    const pick = (...names: string[]): unknown =>
      names.map((name) => byName.get(name)).find((value) => value !== undefined);
    const fields = {
      name: pick('name', 'key', 'nameraw'),
      value: pick('value', 'contentraw'),
      domain: pick('domain', 'host', 'hostraw', 'url'),
      path: pick('path', 'pathraw'),
      hostOnly: pick('hostonly', 'thisdomainonlyraw'),
      secure: pick('secure', 'issecure', 'sendforraw'),
      expires: isTrue(pick('session')) ? 0 : pick('expirationdate', 'expires', 'expiry', 'expiresraw'),
    };
    return [`cookie ${i + 1}`, fields];
  });
}

/** Returns the cookie, or what is wrong with it. */
function toCookie(fields: Fields | undefined): Cookie | string {
  if (!fields) return 'expected seven columns: domain, subdomains, path, secure, expiry, name and value';
  const written = String(fields.domain ?? '').replace(/^https?:\/\/|\/.*$/gi, '');
  const domain = hostNamed(written.replace(/^\./, ''));
  if (!domain) return 'it names no domain';
  if (typeof fields.name !== 'string' || !['string', 'number'].includes(typeof fields.value))
    return 'it lacks a name or a value';
  // A header holds bytes.
  const [name = '', value = ''] = [fields.name, String(fields.value)].map((text) =>
    Buffer.from(text).toString('latin1'),
  );
  if (!isSendable({ name, value })) return 'its name or value is too long, or holds a ";" or a control character';
  const expiresAt = parseExpiry(fields.expires);
  if (Number.isNaN(expiresAt)) return 'its expiry is not a time';
  const path = typeof fields.path === 'string' && fields.path.startsWith('/') ? fields.path.slice(0, 1024) : '/';
  const hostOnly = fields.hostOnly === undefined ? !written.startsWith('.') : isTrue(fields.hostOnly);
  return { name, value, domain, hostOnly, path, secure: isTrue(fields.secure), expiresAt, version: 0, isGiven: true };
}

/** Reads seconds or milliseconds since 1970, or a date. Zero, or less, marks a session cookie. */
function parseExpiry(written: unknown): number | undefined {
  if (/^(?:session|infinity)?$/i.test(String(written ?? ''))) return undefined;
  const number = Number(written);
  if (number <= 0) return undefined;
  return Math.min(Number.isNaN(number) ? Date.parse(String(written)) : number < 1e12 ? number * 1000 : number, 1e13);
}

function isTrue(value: unknown): boolean {
  return /^(?:true|1)$/i.test(String(value));
}
