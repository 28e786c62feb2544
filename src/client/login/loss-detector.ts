// Decides whether a login is lost. A page that looks logged out may only be closed to this account, so the detector
// keeps a check page, which was served under the login, and goes by what that shows now.
import { LRUCache } from 'lru-cache';
import type { Lease, Task } from '../../protocol/messages/jobs.ts';
import type { LoginCheck } from '../../protocol/messages/logins.ts';
import { isTransientStatus } from '../../web/http/status.ts';
import type { CookieJar } from './cookie-jar.ts';
import type { ResponseSigns } from './response-signs.ts';
import { isSessionCookie, pairsIn } from './secrets.ts';

/** After this many false alarms in a folder, its pages count as ones that never have a link to log out. */
const MAX_FALSE_ALARMS = 3;
const MAX_CHECK_URL_LENGTH = 2000;

/** Judges the responses of one lease. It sends no request itself. */
export class LossDetector {
  /** It passes from lease to lease. */
  check: LoginCheck | undefined;
  readonly #lease: Pick<Lease, 'headers' | 'login'>;
  readonly #cookies: CookieJar;
  /** Each request carries the whole login, as with basic auth, so there is no session to lose unnoticed. */
  readonly #isByHeader: boolean;
  readonly #falseAlarms = new LRUCache<string, number>({ max: 100 });
  /** The check page was served in this lease. */
  #isCheckFresh = false;
  #pages = 0;
  #demands = 0;

  constructor(lease: Pick<Lease, 'headers' | 'login' | 'memory'>, cookies: CookieJar) {
    const names = lease.headers.map(({ name }) => name.toLowerCase());
    this.check = lease.memory?.loginCheck;
    this.#lease = lease;
    this.#cookies = cookies;
    this.#isByHeader = !lease.login?.form && names.includes('authorization') && !names.includes('cookie');
  }

  /** Takes a response that was accepted, and makes it the check page if it is the better one. */
  noteAccepted(url: URL, { status, isHtml, hasLogoutLink, offersLogin }: ResponseSigns): void {
    if (status !== 200 || !isHtml || url.href.length > MAX_CHECK_URL_LENGTH) return;
    this.#pages++;
    const page = { url: url.href, hasLogoutLink, offersLogin };
    // The first page with a link to log out stays. Without one, the latest page is the likeliest to need the login.
    if (this.check && ((this.check.hasLogoutLink && this.#isCheckFresh) || proofIn(this.check) > proofIn(page))) return;
    this.check = page;
    this.#isCheckFresh = true;
  }

  /** Tells whether a response is reason enough to request the check page. */
  isSuspicious(url: URL, { kind }: Task, signs: ResponseSigns): boolean {
    const { status, isHtml, hasLogoutLink, offersLogin, demandsLogin, isBare, target } = signs;
    if (kind === 'probe' || hasLogoutLink || isTransientStatus(status)) return false;
    if (demandsLogin) return true;
    if (!this.check || (kind !== 'page' && kind !== 'seed')) return false;
    if (this.#isByHeader && !this.check.hasLogoutLink) return false;
    // Some sites hide what is private behind a 404, or send strangers to their front page.
    if (target)
      return target.pathname !== `${url.pathname}/` && target.pathname + target.search !== url.pathname + url.search;
    if (status >= 400) return true;
    if (!isHtml) return false;
    if (!this.check.hasLogoutLink) return offersLogin && !this.check.offersLogin && this.#expectsLogin(url);
    return offersLogin || isBare || (this.#falseAlarms.get(topFolderOf(url)) ?? 0) < MAX_FALSE_ALARMS;
  }

  /** Judges the check page as it is now. `suspect` is the response that raised the doubt. */
  isLost(now: ResponseSigns, suspect: ResponseSigns): boolean {
    const { check } = this;
    const { status, target } = now;
    if (!check || now.hasLogoutLink) return false;
    if (now.demandsLogin || status === 403 || (target && target.pathname === suspect.target?.pathname)) return true;
    if (now.offersLogin && (check.hasLogoutLink || !check.offersLogin)) return true;
    if (status < 300) return check.hasLogoutLink;
    if (this.#isCheckFresh) return check.hasLogoutLink || status === suspect.status;
    // The page is from an earlier lease, and may have been moved or deleted since.
    this.check = undefined;
    return false;
  }

  /** Takes a suspicious response for which the check page showed no loss. */
  noteFalseAlarm(url: URL, { status, demandsLogin }: ResponseSigns): void {
    const folder = topFolderOf(url);
    if (status === 200) this.#falseAlarms.set(folder, (this.#falseAlarms.get(folder) ?? 0) + 1);
    if (demandsLogin) this.#demands++;
  }

  /** Tells, once a page has demanded a login, whether the site seems never to have taken ours. */
  wasNeverAccepted(url: URL): boolean {
    if (this.check?.hasLogoutLink || this.#isByHeader || !this.#expectsLogin(url)) return false;
    return Boolean(this.check?.offersLogin) || this.#demands > this.#pages;
  }

  /** A header with a cookie of consent is no attempt to log in. */
  #expectsLogin(url: URL): boolean {
    const { login, headers } = this.#lease;
    return login?.form !== undefined || [...this.#cookies.cookiesFor(url), ...pairsIn(headers)].some(isSessionCookie);
  }
}

/** Ranks a page by how well it shows that its reader is logged in. */
function proofIn({ hasLogoutLink, offersLogin }: LoginCheck): number {
  return hasLogoutLink ? 2 : Number(!offersLogin);
}

function topFolderOf({ pathname }: URL): string {
  return pathname.slice(0, pathname.indexOf('/', 1) + 1);
}
