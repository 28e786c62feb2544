import type { Task } from '../../protocol/messages/jobs.ts';
import type { LoginForm } from '../../protocol/messages/logins.ts';
import type { LoginSigns } from '../../web/html/login-page.ts';
import { isLoginUrl } from '../../web/url/login-urls.ts';
import { redirectTarget } from '../fetch/redirect.ts';
import type { HttpResponse } from '../net/exchange.ts';
import { readPage } from './read-page.ts';

/** What one response says of the login. */
export interface ResponseSigns extends Pick<LoginSigns, 'hasLogoutLink' | 'offersLogin' | 'isBare'> {
  status: number;
  isHtml: boolean;
  /** It is a 401, a login page, or a redirect to one. */
  demandsLogin: boolean;
  /** Where it redirects to. */
  target: URL | undefined;
}

export async function readSigns(
  response: HttpResponse,
  { kind, hops }: Task,
  form: LoginForm | undefined,
): Promise<ResponseSigns> {
  const { status } = response;
  const target = redirectTarget(response);
  const page = target ? undefined : await readPage(response);
  const formUrl = form && new URL(form.url);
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
    isBare: Boolean(page?.isBare),
    demandsLogin: status === 401 || (target ? isForm(target) : Boolean(page?.isLoginPage) && !isAskedFor),
  };
}
