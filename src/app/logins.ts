// Reads the logins that a run is given: `--cookies`, and the user and password for `--login`.
import { reportProblems } from '../config/lists/problems.ts';
import { readUserFile } from '../config/lists/user-text.ts';
import type { ConfigOverrides } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import type { GivenLogins } from '../frontier/logins/sites.ts';
import { UsageError } from '../runtime/errors.ts';
import { formatCount } from '../runtime/format.ts';
import type { Log } from '../runtime/log.ts';
import type { Credentials } from '../web/html/login-form.ts';
import { type Cookie, cookiesToSend, isExpired } from '../web/http/cookies.ts';
import { domainOf } from '../web/url/scope.ts';
import { hostOf } from '../web/url/url.ts';

const MAX_CHECKED_SEEDS = 1000;
const WHERE_FROM = 'set DCRAWL_LOGIN_USER and DCRAWL_LOGIN_PASSWORD, or give --login-file';

/** `given` holds the settings of this run alone. */
export async function readLogins(
  { login, crawl }: Config,
  given: ConfigOverrides,
  seeds: readonly string[],
  log: Log,
): Promise<GivenLogins> {
  if (login.url && !crawl.cookies) throw new UsageError('--login needs cookies, and crawl.cookies is false');
  if (given['login.file'] && !login.url) throw new UsageError('--login-file goes with --login URL');
  const credentials = login.url ? await readCredentials(login, 'login.file' in given) : undefined;
  if (login.url && !credentials) {
    if (given['login.url']) throw new UsageError(`--login needs a user and a password: ${WHERE_FROM}`);
    log.warn(`the crawl goes on with its stored session. To let it log in again, ${WHERE_FROM}.`);
  }
  return { credentials, cookies: login.cookiesFile ? await readCookies(login.cookiesFile, seeds, log) : [] };
}

async function readCredentials(
  { user, password, file }: Config['login'],
  isFileGiven: boolean,
): Promise<Credentials | undefined> {
  if (user && password && !isFileGiven) return { user, password };
  if (!file) return undefined;
  const { parseLoginFile } = await import('../config/lists/login-file.ts');
  return parseLoginFile((await readUserFile(file)).text, file);
}

async function readCookies(file: string, seeds: readonly string[], log: Log): Promise<Cookie[]> {
  const { parseCookieFile } = await import('../config/lists/cookie-file.ts');
  const { cookies, problems } = parseCookieFile((await readUserFile(file)).text, file);
  reportProblems(problems, file, log);
  if (cookies.length === 0)
    throw new UsageError(`${file} holds no cookie; expected a cookies.txt or a browser's JSON export`);
  const now = Date.now();
  const live = cookies.filter((cookie) => !isExpired(cookie, now));
  const expired = cookies.length - live.length;
  log.info(
    `Read ${formatCount(live.length, 'cookie')} from ${file}${expired > 0 ? `, and left out ${expired} expired` : ''}.`,
  );
  const anyPath = live.map((cookie) => ({ ...cookie, path: '/' }));
  if (
    seeds.length > 0 &&
    seeds.length <= MAX_CHECKED_SEEDS &&
    seeds.every((seed) => cookiesToSend(anyPath, new URL(seed), now).length === 0)
  )
    log.warn(
      `no cookie of ${file} is for ${new URL(seeds[0]!).origin}. Check their domains, expiry and "secure" marks.`,
    );
  return live;
}

/** Drops the cookies of other sites than the seeds'. A link checker must not visit whatever a page links to as the user. */
export function onlyForSeeds(logins: GivenLogins, seeds: readonly string[]): GivenLogins {
  const sites = new Set(seeds.map((seed) => domainOf(hostOf(new URL(seed)))));
  return { ...logins, cookies: logins.cookies.filter(({ domain }) => sites.has(domainOf(domain))) };
}
