// Keeps the crawl's cookies in the database, so that they pass from client to client and from run to run.
import { hash } from 'node:crypto';
import type { Config } from '../../config/schema.ts';
import { hostOfSite } from '../../config/value-types.ts';
import {
  type Cookie,
  cookieDomainsOf,
  cookieKey,
  isSendable,
  mergeCookies,
  parseCookieHeader,
} from '../../web/http/cookies.ts';
import { domainOf } from '../../web/url/scope.ts';
import type { RecordType } from '../db/tables/records.ts';
import type { FrontierTransaction } from '../transaction.ts';

interface CookieJar {
  domain: string;
  cookies: Cookie[];
  /** A hash of each value that the user last gave, which tells a new login from the same one given again. */
  given?: Record<string, string>;
}

/** A cookie of a file, or only the name and value of one in a header, which is sent as part of that header. */
interface GivenCookie extends Pick<Cookie, 'name' | 'value' | 'domain'> {
  key: string;
  cookie?: Cookie;
}

/** Named by the cookies' domain. */
const COOKIE_JARS: RecordType<CookieJar> = { kind: 'cookies' };
/** A version from a client whose clock runs far ahead could never be replaced. */
const MAX_CLOCK_ERROR_MS = 365 * 24 * 3600 * 1000;

/** Returns the cookies that may be sent to any of these hosts. */
export async function readCookies(tx: FrontierTransaction, hosts: readonly string[]): Promise<Cookie[] | undefined> {
  if (hosts.length === 0 || tx.readCounter('cookieJars') === 0) return undefined;
  const jars = await tx.tables.records.some(COOKIE_JARS, [...new Set(hosts.flatMap(cookieDomainsOf))]);
  return jars.flatMap(({ cookies }) => cookies);
}

/** Merges the cookies that clients report, each with its lease's host. Those for another site are ignored. */
export async function mergeReportedCookies(
  tx: FrontierTransaction,
  reported: readonly { host: string; cookies: readonly Cookie[] }[],
): Promise<void> {
  const { tables, rules } = tx;
  const { usesForm } = rules.logins;
  const changes = reported.flatMap(({ host, cookies }) =>
    cookies.filter(
      (cookie) =>
        (domainOf(cookie.domain) === domainOf(host) || (usesForm(host) && usesForm(cookie.domain))) &&
        /^[\x21-\x7e]+$/.test(cookie.domain) &&
        isSendable(cookie) &&
        cookie.version < Date.now() + MAX_CLOCK_ERROR_MS,
    ),
  );
  if (changes.length === 0 || !rules.sharesClientState) return;
  await updateJars(
    tx,
    changes.map(({ domain }) => domain),
    (jar) => {
      jar.cookies = mergeCookies(
        jar.cookies,
        changes.filter(({ domain }) => domain === jar.domain),
        tables.now,
      );
    },
  );
}

/**
 * Adds the cookies of `--cookies`, and notes those of `--header`. A value that an earlier run was given too changes
 * nothing, as the site may have renewed it since. A new value replaces what the site has set under its name.
 */
export async function importCookies(
  tx: FrontierTransaction,
  fromFile: readonly Cookie[],
  config: Config,
): Promise<void> {
  const inHeaders = config.crawl.headers.flatMap(({ site, name, value }) =>
    site && name.toLowerCase() === 'cookie'
      ? parseCookieHeader(value).map((pair) => ({ ...pair, domain: hostOfSite(site), key: `${site} ${pair.name}` }))
      : [],
  );
  const given: GivenCookie[] = [
    ...fromFile.map((cookie) => ({ ...cookie, key: cookieKey(cookie), cookie })),
    ...inHeaders,
  ];
  const changed: GivenCookie[] = [];
  await updateJars(
    tx,
    given.map(({ domain }) => domain),
    (jar) => {
      for (const each of given.filter(({ domain }) => domain === jar.domain)) {
        const digest = hash('sha256', each.value);
        if (jar.given?.[each.key] !== digest) changed.push(each);
        jar.given = { ...jar.given, [each.key]: digest };
      }
    },
  );
  // The site may have set the name on a parent domain, or on the `www.` host.
  const related = (domain: string): string[] => [...cookieDomainsOf(domain), `www.${domain}`];
  await updateJars(
    tx,
    changed.flatMap(({ domain }) => related(domain)),
    (jar) => {
      const own = changed.filter(({ domain }) => related(domain).includes(jar.domain));
      const version = Math.max(Date.now(), ...jar.cookies.map((cookie) => cookie.version + 1));
      const added = own.flatMap(({ cookie }) => (cookie?.domain === jar.domain ? { ...cookie, version } : []));
      const replaced = jar.cookies.filter(({ name, isGiven }) => !isGiven && own.some((each) => each.name === name));
      const deleted = replaced.map((cookie) => ({ ...cookie, value: '', expiresAt: 0, version }));
      jar.cookies = mergeCookies(jar.cookies, [...added, ...deleted], tx.tables.now);
    },
  );
}

async function updateJars(
  tx: FrontierTransaction,
  domains: readonly string[],
  change: (jar: CookieJar) => void,
): Promise<void> {
  const { records } = tx.tables;
  const distinct = [...new Set(domains)];
  // The hosts of a domain may be with several clients.
  await tx.tables.lock(distinct);
  const changed: [string, CookieJar][] = [];
  const known = new Map(
    (distinct.length > 0 ? await records.some(COOKIE_JARS, distinct) : []).map((jar) => [jar.domain, jar]),
  );
  for (const domain of distinct) {
    const jar = known.get(domain) ?? { domain, cookies: [] };
    const before = JSON.stringify(jar);
    change(jar);
    if (JSON.stringify(jar) === before) continue;
    if (!known.has(domain)) tx.addToCounter('cookieJars', 1);
    changed.push([domain, jar]);
  }
  await records.setAll(COOKIE_JARS, changed);
}
