// Logs in as a browser without scripts would. None of its requests and responses is archived.
import type { LoginForm } from '../../protocol/messages/logins.ts';
import { formatDuration } from '../../runtime/format.ts';
import type { FilledForm } from '../../web/html/login-form.ts';
import { challengeInHeaders } from '../../web/http/challenge.ts';
import { isGatewayStatus, isTransientStatus } from '../../web/http/status.ts';
import { isAction, isControlPanel } from '../../web/url/actions.ts';
import { domainOf } from '../../web/url/scope.ts';
import { hostOf, parseHttpUrl } from '../../web/url/url.ts';
import { FetchError, Interrupted } from '../fetch-error.ts';
import type { FetchContext } from '../fetch/context.ts';
import { MAX_PAUSE_MS } from '../fetch/failure-policy.ts';
import type { HostClient } from '../fetch/host-client.ts';
import { redirectTarget } from '../fetch/redirect.ts';
import type { LoginStep } from '../fetch/request-options.ts';
import type { ResourceFetcher } from '../fetch/resource-fetcher.ts';
import { statusError } from '../fetch/status-error.ts';
import type { HttpResponse } from '../net/exchange.ts';
import { discard } from '../output/spool.ts';
import { MAX_READ_BYTES, readPage, type ReadPage } from './read-page.ts';

/** Where a chain of redirects has ended. */
interface Arrival {
  url: URL;
  status: number;
  page: ReadPage | undefined;
  hops: number;
  setsCookie: boolean;
}

/** More might lock the account. */
const MAX_FAILED_POSTS = 3;

export function loginLost(detail: string): FetchError {
  return new FetchError('login-lost', detail.slice(0, 500), { stopsHost: true });
}

/** The requests of a login. They keep to each host's delay, but not to robots.txt, which mostly forbids login pages. */
export class LoginFlow {
  readonly #from: HostClient;
  readonly #context: FetchContext;
  readonly #resources: ResourceFetcher;

  constructor(from: HostClient, context: FetchContext, resources: ResourceFetcher) {
    this.#from = from;
    this.#context = context;
    this.#resources = resources;
  }

  /** Sends the form. Throws an error that stops the host if the site refuses it, and another if a later try may work. */
  async submit(login: LoginForm): Promise<void> {
    const start = parseHttpUrl(login.url)!;
    const failed = (why: string): FetchError => loginLost(`cannot log in at ${start.origin}${start.pathname}: ${why}`);
    const shown = await this.#follow(start).catch((error: unknown) => {
      throw error instanceof FetchError && !error.traits.isTransient ? failed(error.message) : error;
    });
    const form = await fillIn(shown, login);
    if (!form && shown.page?.hasLogoutLink) return;
    if (!form)
      throw failed(
        shown.status >= 400
          ? `it answered ${shown.status}`
          : 'it has no login form with a password field. If a script makes the form, use --cookies.',
      );
    const action = parseHttpUrl(form.action?.href ?? '');
    if (!action || !form.isPost) throw failed('its form is sent by a script. Use --cookies.');
    const danger = dangerOf(start, shown.url, action);
    if (danger) throw failed(`its form would send the password ${danger}`);

    const { logins } = this.#context;
    const answer = await this.#follow(action, { body: form.body, page: shown.url }).catch((error: unknown) => {
      if (!(error instanceof FetchError)) throw error;
      const { isTransient, stage, status } = error.traits;
      // Where the site itself is down, the password has not reached it.
      if (stage === 'request' && !isGatewayStatus(status)) logins.failedPosts++;
      throw isTransient && logins.failedPosts < MAX_FAILED_POSTS ? error : failed(error.message);
    });
    logins.failedPosts = 0;
    const refusal = await refusalIn(answer, login);
    if (refusal) throw failed(refusal);
  }

  /** Follows a redirect to a single sign-on, which renews a session unasked while its own lasts. Returns true if it did. */
  async passThrough(url: URL): Promise<boolean> {
    if (this.#context.isExcluded(url) || isAction(url, { holdsLogin: false, isIndirect: true })) return false;
    try {
      const { status, page, hops } = await this.#follow(url);
      return hops > 0 && status < 300 && !page?.isLoginPage;
    } catch (error) {
      if (error instanceof FetchError) return false;
      throw error;
    }
  }

  #request(url: URL, form: LoginStep['form']): Promise<HttpResponse> {
    const from = this.#from;
    const formUrl = from.lease.login?.form?.url;
    const host = this.#resources.clientForLogin(url, formUrl);
    const { listener } = host.lease.login && !formUrl ? host : from;
    return host.request(url, {
      bodyLimit: () => MAX_READ_BYTES,
      login: { form, onCookies: (cookies) => listener.onCookies(cookies, formUrl !== undefined) },
      whileWaiting() {
        const { waitMs, isBackingOff } = host.rateLimiter;
        if (from.isStopped) throw new Interrupted();
        if (host !== from && isBackingOff && waitMs > MAX_PAUSE_MS)
          throw new FetchError('resting', `${url.host} asks for a pause of ${formatDuration(waitMs)}`);
      },
    });
  }

  async #follow(first: URL, firstForm?: LoginStep['form']): Promise<Arrival> {
    const { settings, isBlocked } = this.#context;
    let setsCookie = false;
    for (let url = first, form = firstForm, hops = 0; hops <= settings.limits.redirects; hops++) {
      if (isBlocked(url)) throw new FetchError('blocked', `${url.origin} is blocked`);
      const response = await this.#request(url, form);
      try {
        const { status, headers } = response;
        setsCookie ||= Boolean(response.setsCookie);
        const firewall = challengeInHeaders(headers);
        if (firewall) throw new FetchError('challenge', `${firewall} asks for a browser. Use --cookies.`);
        if (isTransientStatus(status)) throw statusError(response);
        const target = redirectTarget(response);
        const hasArrived = firstForm && target && isControlPanel(target);
        if (!target || hasArrived || isAction(target, { holdsLogin: false, isIndirect: true }))
          return { url, status, hops, setsCookie, page: await readPage(response) };
        // Only these two repeat a POST, and the password goes to no other origin.
        if ((status !== 307 && status !== 308) || target.origin !== url.origin) form = undefined;
        url = target;
      } finally {
        discard(response.body);
      }
    }
    throw new FetchError('redirect-loop', 'it redirects too often');
  }
}

async function fillIn({ url, page }: Arrival, login: LoginForm): Promise<FilledForm | undefined> {
  const { decode } = await import('../../web/html/charset.ts');
  const { fillLoginForm } = await import('../../web/html/login-form.ts');
  try {
    return page && fillLoginForm(decode(page.bytes, page.encoding), url.href, page.encoding, login);
  } catch {
    // The page is too large or too deep to be a login form.
    return undefined;
  }
}

/** Returns why the answer to the form means that the login failed, if it does. */
async function refusalIn(answer: Arrival, login: LoginForm): Promise<string | undefined> {
  const { url, status, hops, setsCookie, page } = answer;
  const refused = 'it did not accept the user and password';
  if (page?.hasLogoutLink) return undefined;
  if (status === 401 || (status >= 400 && hops === 0)) return `${refused} (it answered ${status})`;
  if (page?.asksForCode && page.isBare) return 'it asks for a second factor. Use --cookies.';
  const saysSo = page?.reportsFailure || /fail|error|invalid|denied/i.test(url.search);
  return saysSo || (page?.offersLogin && !setsCookie) || (await fillIn(answer, login)) ? refused : undefined;
}

function dangerOf(start: URL, page: URL, action: URL): string | undefined {
  if (action.protocol === 'http:' && [start, page].some(({ protocol }) => protocol === 'https:')) return 'without TLS';
  const isOwn = [start, page].some((url) => domainOf(hostOf(url)) === domainOf(hostOf(action)));
  return isOwn ? undefined : `to another site, ${action.origin}`;
}
