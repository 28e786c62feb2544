import pLimit from 'p-limit';
import type { Task } from '../../protocol/messages/jobs.ts';
import type { LoginCheck, LoginForm } from '../../protocol/messages/logins.ts';
import { isTransientStatus } from '../../web/http/status.ts';
import { domainOf } from '../../web/url/scope.ts';
import { FetchError } from '../fetch-error.ts';
import type { FetchContext } from '../fetch/context.ts';
import type { HostClient } from '../fetch/host-client.ts';
import type { ResourceFetcher } from '../fetch/resource-fetcher.ts';
import { statusError } from '../fetch/status-error.ts';
import type { HttpResponse } from '../net/exchange.ts';
import { discard } from '../output/spool.ts';
import { LoginFlow, loginLost } from './login-flow.ts';
import { LossDetector } from './loss-detector.ts';
import { readSigns, type ResponseSigns } from './response-signs.ts';

export type PageRequest = (url: URL, task: Task) => Promise<HttpResponse>;

/** After this many logins that did not open a page, such pages count as closed to the account. */
const MAX_FUTILE_LOGINS = 2;
/** A host that seems never to have taken the login is stopped after this many pages in a row have demanded one. */
const MAX_DEMANDS_IN_A_ROW = 3;

/** Makes the requests of one lease whose host the crawl holds a login for. It logs in, and again when that is lost. */
export class LoginKeeper {
  /** This lease has sent the form, which the coordinator is to know. */
  hasLoggedIn = false;
  readonly #context: FetchContext;
  readonly #host: HostClient;
  readonly #detector: LossDetector;
  readonly #flow: LoginFlow;
  readonly #form: LoginForm | undefined;
  readonly #request: PageRequest;
  readonly #oneAtATime = pLimit(1);
  #futileLogins = 0;
  #demandsInARow = 0;
  #lost: FetchError | undefined;

  constructor(host: HostClient, context: FetchContext, resources: ResourceFetcher, request: PageRequest) {
    const { lease } = host;
    this.#host = host;
    this.#context = context;
    this.#detector = new LossDetector(lease, context.cookies);
    this.#flow = new LoginFlow(host, context, resources);
    this.#form = lease.login?.form;
    this.#request = request;
    context.logins.sites.add(domainOf(lease.host));
  }

  get check(): LoginCheck | undefined {
    return this.#detector.check;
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
        const signs = await readSigns(response, task, this.#form);
        const verdict = this.#detector.isSuspicious(url, task, signs)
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

  #accept(url: URL, { kind }: Task, response: HttpResponse, signs: ResponseSigns): HttpResponse {
    if (kind === 'seed' && signs.offersLogin && !signs.hasLogoutLink && !this.check)
      this.#context.log.warn(`${url.href} offers to log in, so the site may not have accepted the login`);
    if (kind !== 'probe') this.#detector.noteAccepted(url, signs);
    this.#demandsInARow = 0;
    this.#host.secrets!.withhold(response);
    return response;
  }

  /** Finds out whether the login is lost, and renews it if so. `isRetry` says that it was just renewed for this URL. */
  async #investigate(task: Task, signs: ResponseSigns, isRetry: boolean): Promise<'good' | 'renewed'> {
    if (this.#lost) throw this.#lost;
    const isLost = this.check !== undefined && this.#detector.isLost(await this.#requestCheckPage(this.check), signs);
    // A check page without a link to log out may be public, and then proves nothing.
    const mayBeLost = signs.demandsLogin && !this.check?.hasLogoutLink && this.#futileLogins < MAX_FUTILE_LOGINS;
    if (!isRetry && (isLost || (mayBeLost && this.#form)) && (await this.#renew(signs))) return 'renewed';
    if (isLost) {
      const why = this.#form ? 'and logging in again did not help' : 'so give a new one and run the crawl again';
      throw (this.#lost = loginLost(`the login is lost, ${why}`));
    }

    const url = new URL(task.url);
    if (isRetry) this.#futileLogins++;
    this.#detector.noteFalseAlarm(url, signs);
    if (!signs.demandsLogin) return 'good';
    if (task.kind !== 'seed' && this.#detector.wasNeverAccepted(url)) {
      const stopsHost = ++this.#demandsInARow >= MAX_DEMANDS_IN_A_ROW;
      throw new FetchError('login-lost', 'the site does not seem to accept the login', { stopsHost });
    }
    // A 401 says it all. A seed's redirects may lead through a single sign-on and back.
    if (signs.status === 401 || (signs.target && task.kind === 'seed')) return 'good';
    const detail = this.check
      ? 'it asks for a login, though other pages accept ours'
      : 'the site did not accept the login';
    throw new FetchError('login-required', detail);
  }

  async #requestCheckPage({ url }: LoginCheck): Promise<ResponseSigns> {
    const task: Task = { id: 0, url, kind: 'page', depth: 0, hops: 0, attempts: 0 };
    const response = await this.#request(new URL(url), task);
    try {
      if (isTransientStatus(response.status)) throw statusError(response);
      return await readSigns(response, task, this.#form);
    } finally {
      discard(response.body);
    }
  }

  async #renew({ target, demandsLogin }: ResponseSigns): Promise<boolean> {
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
}
