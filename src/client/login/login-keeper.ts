// Notices that a login is lost, and renews it. A page that looks logged out may only be closed to this account, so the
// keeper requests a page that was served under the login again, and goes by that.
import pLimit from 'p-limit';
import type { Task } from '../../protocol/messages/crawl.ts';
import type { LoginCheck, LoginForm } from '../../protocol/messages/logins.ts';
import { isTransientStatus } from '../../web/http/status.ts';
import { isLoginUrl } from '../../web/url/login-urls.ts';
import { domainOf } from '../../web/url/scope.ts';
import { FetchError } from '../fetch-error.ts';
import type { FetchContext } from '../fetch/context.ts';
import { type HostClient, statusError } from '../fetch/host-client.ts';
import { redirectTarget } from '../fetch/redirect.ts';
import type { ResourceFetcher } from '../fetch/resource-fetcher.ts';
import type { HttpResponse } from '../net/exchange.ts';
import { discard } from '../output/spool.ts';
import { LoginFlow, loginLost } from './login-flow.ts';
import { readPage } from './read-page.ts';
import { isSessionCookie, pairsIn } from './secrets.ts';

/** What one response says of the login. */
interface Signs {
  status: number;
  isHtml: boolean;
  hasLogoutLink: boolean;
  offersLogin: boolean;
  /** It is a 401, a login page, or a redirect to one. */
  demandsLogin: boolean;
  target: URL | undefined;
}

export type PageRequest = (url: URL, task: Task) => Promise<HttpResponse>;

/** After this many logins that did not open a page, such pages count as closed to the account. */
const MAX_FUTILE_LOGINS = 2;
/** Pages that show neither a way in nor a way out are checked ever more rarely, down to one in this many. */
const MAX_CHECK_GAP = 64;
const MAX_DEMANDS_IN_A_ROW = 3;
const MAX_CHECK_URL_LENGTH = 2000;
const CHECK_TASK: Omit<Task, 'url'> = { id: 0, kind: 'page', depth: 0, hops: 0, attempts: 0 };

/** Makes the requests of one lease whose host the crawl holds a login for. */
export class LoginKeeper {
  /** It passes from lease to lease. */
  check: LoginCheck | undefined;
  /** This lease has sent the form, which the coordinator is to know. */
  hasLoggedIn = false;
  readonly #context: FetchContext;
  readonly #host: HostClient;
  readonly #flow: LoginFlow;
  readonly #form: LoginForm | undefined;
  readonly #request: PageRequest;
  /** Each request carries the whole login, as with basic auth, so there is no session to lose unnoticed. */
  readonly #isByHeader: boolean;
  readonly #oneAtATime = pLimit(1);
  #isCheckFresh = false;
  #futileLogins = 0;
  #checkOffersLogin = false;
  #pages = 0;
  #demands = 0;
  #demandsInARow = 0;
  #gap = 0;
  #untilCheck = 0;
  #lost: FetchError | undefined;

  constructor(host: HostClient, context: FetchContext, resources: ResourceFetcher, request: PageRequest) {
    const { lease } = host;
    this.#host = host;
    this.check = lease.memory?.loginCheck;
    this.#context = context;
    this.#flow = new LoginFlow(host, context, resources);
    this.#form = lease.login?.form;
    this.#request = request;
    const names = lease.headers.map(({ name }) => name.toLowerCase());
    this.#isByHeader = !this.#form && names.includes('authorization') && !names.includes('cookie');
    context.logins.sites.add(domainOf(lease.host));
  }

  /** Requests a URL under the login. Throws in place of returning a page that asks for one. */
  async fetch(url: URL, task: Task): Promise<HttpResponse> {
    const { logins } = this.#context;
    if (this.#form && !this.#form.isDone && logins.renewals === 0) await this.#logIn(this.#form);
    for (let isRetry = false; ;) {
      await logins.pending?.catch(() => {});
      const { renewals } = logins;

      const response = await this.#request(url, task);
      try {
        const signs = await this.#readSigns(response, task);
        const verdict = this.#isSuspicious(url, task, signs)
          ? await this.#oneAtATime(() =>
              logins.renewals > renewals ? 'outdated' : this.#investigate(task, signs, isRetry),
            )
          : 'good';
        if (verdict === 'good') return this.#accept(url, task, response, signs);
        isRetry ||= verdict === 'renewed';
        discard(response.body);
      } catch (error) {
        discard(response.body);
        throw error;
      }
    }
  }

  #accept(url: URL, { kind }: Task, response: HttpResponse, signs: Signs): HttpResponse {
    const { status, isHtml, hasLogoutLink, offersLogin } = signs;
    const isUsable = status === 200 && isHtml && kind !== 'probe' && url.href.length <= MAX_CHECK_URL_LENGTH;
    if (kind === 'seed' && isUsable && offersLogin && !hasLogoutLink && !this.check)
      this.#context.log.warn(`${url.href} offers to log in, so the site may not have accepted the login`);
    if (isUsable) this.#pages++;
    this.#demandsInARow = 0;
    // The first page with a way out stays. Without one, the latest page is the likeliest to need the login.
    if (isUsable && (this.check?.hasLogoutLink ? hasLogoutLink && !this.#isCheckFresh : true)) {
      this.check = { url: url.href, hasLogoutLink };
      this.#isCheckFresh = true;
    }
    this.#host.secrets!.withhold(response);
    return response;
  }

  #isSuspicious(url: URL, { kind }: Task, signs: Signs): boolean {
    const { status, isHtml, hasLogoutLink, offersLogin, demandsLogin, target } = signs;
    if (kind === 'probe' || hasLogoutLink || isTransientStatus(status)) return false;
    if (demandsLogin) return true;
    if (!this.check || (kind !== 'page' && kind !== 'seed')) return false;
    if (this.#isByHeader && !this.check.hasLogoutLink) return false;
    // Some sites hide what is private behind a 404, or send strangers to their front page.
    if (target)
      return target.pathname !== `${url.pathname}/` && target.pathname + target.search !== url.pathname + url.search;
    if (status === 403 || status === 404) return true;
    if (!isHtml || !this.check.hasLogoutLink) return false;
    if (offersLogin) return true;
    if (this.#untilCheck-- > 0) return false;
    this.#untilCheck = this.#gap = Math.min(2 * this.#gap + 1, MAX_CHECK_GAP - 1);
    return true;
  }

  /** Finds out whether the login is lost, and renews it if so. `isRetry` says that it was just renewed for this URL. */
  async #investigate(task: Task, signs: Signs, isRetry: boolean): Promise<'good' | 'renewed'> {
    if (this.#lost) throw this.#lost;
    const isLost = await this.#isLoggedOut(signs);
    // A page without a way out may be public, and then proves nothing.
    const mayBeLost = signs.demandsLogin && !this.check?.hasLogoutLink && this.#futileLogins < MAX_FUTILE_LOGINS;
    if (!isRetry && (isLost || (mayBeLost && this.#form)) && (await this.#renew(signs))) return 'renewed';
    if (isLost) {
      const why = this.#form ? 'and logging in again did not help' : 'so give a new one and run the crawl again';
      throw (this.#lost = loginLost(`the login is lost, ${why}`));
    }
    if (isRetry) this.#futileLogins++;
    if (signs.demandsLogin && task.kind !== 'seed') this.#checkEverAccepted(task);
    // A 401 says it all. A seed's redirects may lead through a single sign-on and back.
    if (!signs.demandsLogin || signs.status === 401 || (signs.target && task.kind === 'seed')) return 'good';
    const detail = this.check
      ? 'it asks for a login, though other pages accept ours'
      : 'the site did not accept the login';
    throw new FetchError('login-required', detail);
  }

  /** Throws if a page demands a login, and nothing has shown that the site ever took ours. */
  #checkEverAccepted({ url }: Task): void {
    const given = [...this.#context.cookies.cookiesFor(new URL(url)), ...pairsIn(this.#host.lease.headers)];
    // A header with a cookie of consent is no attempt to log in.
    if (this.check?.hasLogoutLink || this.#isByHeader || !(this.#form || given.some(isSessionCookie))) return;
    if (++this.#demands <= this.#pages && !this.#checkOffersLogin) return;
    const stopsHost = ++this.#demandsInARow >= MAX_DEMANDS_IN_A_ROW;
    throw new FetchError('login-lost', 'the site does not seem to accept the login', { stopsHost });
  }

  /** Requests the page that was served under the login. `suspect` is the response that raised the doubt. */
  async #isLoggedOut(suspect: Signs): Promise<boolean> {
    const { check } = this;
    if (!check) return false;
    const task = { ...CHECK_TASK, url: check.url };
    const response = await this.#request(new URL(check.url), task);
    const signs = await this.#readSigns(response, task).finally(() => discard(response.body));
    const { status, target } = signs;
    if (isTransientStatus(status)) throw statusError(response);
    if (signs.hasLogoutLink) return false;
    this.#checkOffersLogin = signs.offersLogin;
    if (signs.demandsLogin || status === 403 || (target && target.pathname === suspect.target?.pathname)) return true;
    if (status < 300 || (check.hasLogoutLink && signs.offersLogin)) return check.hasLogoutLink;
    if (this.#isCheckFresh) return check.hasLogoutLink || status === suspect.status;
    // The page is from an earlier lease, and may have been moved or deleted since.
    this.check = undefined;
    return false;
  }

  async #renew({ target, demandsLogin }: Signs): Promise<boolean> {
    const { logins, log } = this.#context;
    if (this.#form) {
      log.info(`Logging in again at ${new URL(this.#form.url).host}.`);
      await this.#logIn(this.#form);
    } else if (target && demandsLogin && (await this.#flow.passThrough(target))) logins.renewals++;
    else return false;
    return true;
  }

  #logIn(form: LoginForm): Promise<void> {
    const { logins } = this.#context;
    const submit = async (): Promise<void> => {
      try {
        await this.#flow.submit(form);
        logins.renewals++;
        this.hasLoggedIn = true;
      } catch (error) {
        if (error instanceof FetchError && error.traits.stopsHost) logins.refusal = error;
        throw error;
      }
    };
    if (logins.refusal) return Promise.reject(logins.refusal);
    return (logins.pending ??= submit().finally(() => (logins.pending = undefined)));
  }

  async #readSigns(response: HttpResponse, { kind, hops }: Task): Promise<Signs> {
    const { status } = response;
    const target = redirectTarget(response);
    const page = target ? undefined : await readPage(response);
    const formUrl = this.#form && new URL(this.#form.url);
    const isForm = (url: URL): boolean =>
      isLoginUrl(url) || (url.pathname !== '/' && !formUrl?.search && url.pathname === formUrl?.pathname);
    // The user may have asked for the login page itself.
    const isAskedFor = kind === 'seed' && hops === 0 && isLoginUrl(new URL(response.url));
    return {
      status,
      target,
      isHtml: page !== undefined,
      hasLogoutLink: Boolean(page?.hasLogoutLink),
      offersLogin: Boolean(page?.offersLogin),
      demandsLogin: status === 401 || (target ? isForm(target) : Boolean(page?.isLoginPage) && !isAskedFor),
    };
  }
}
