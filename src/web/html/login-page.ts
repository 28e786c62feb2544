// Reads from a page whether its reader is logged in.
import { isLoginUrl } from '../url/login-urls.ts';
import { parseHttpUrl } from '../url/url.ts';
import { scanHtml } from './html-links.ts';

export interface LoginSigns {
  /** It offers to log out. */
  hasLogoutLink: boolean;
  /** It offers to log in, by a link or a form. */
  offersLogin: boolean;
  /** It asks for a login in place of showing anything else. */
  isLoginPage: boolean;
  /** It has hardly any text of its own. */
  isBare: boolean;
  /** It says that a login was wrong. */
  reportsFailure: boolean;
  /** It asks for a second factor. */
  asksForCode: boolean;
}

const LOGIN_TITLE =
  /(?:^|[|:–—›-] )(?:please |members?'? |user )?(?:(?:log|sign) ?-?in(?: required| to (?:continue|.{1,40}))?|(?:authentication|authorization) required|(?:permission|access) denied|members only|not logged in|session (?:has )?expired|anmeld(?:en|ung)(?: erforderlich)?|zugang verweigert|connexion(?: nécessaire| requise)?|se connecter|iniciar sesión|accedi|inloggen|вход|ログイン|登录)[.!]?(?:$| [|:–—‹[·-])/i;
const LOGOUT_URL = /(?:log|sign)[-_]?(?:out|off)(?![a-z-])/i;
const SCRIPT_REDIRECT = /\blocation(?:\.href ?= ?| ?= ?|\.(?:replace|assign)\()["']([^"']{1,2000})/;
const FAILURE =
  /\b(?:wrong|incorrect|invalid|unknown) (?:user|password|credential|login|e-?mail)|\b(?:password|credentials) (?:is|was|are|were) (?:wrong|incorrect|invalid)|\b(?:login|sign-?in|authentication) failed/i;
const CODE_FIELD =
  /<input\b[^<>]{0,300}(?:one-time-code|name=["']?(?:\w{0,20}(?:otp|2fa|mfa)|(?:verification_?)?code\b))/i;
const LOGOUT_FORM = /<form\b[^<>]{0,500}(?:log|sign)[-_]?out/i;
/** A page with a password field and less text than this, outside its links, has nothing else to show. */
const MAX_LOGIN_TEXT_LENGTH = 300;

/** Tells cheaply whether `readLoginSigns` could find a login page. */
export function mayBeLoginPage(title: string | undefined, hasPasswordField: boolean | undefined): boolean {
  return Boolean(hasPasswordField) || LOGIN_TITLE.test(title?.slice(0, 200) ?? '');
}

export function readLoginSigns(body: Buffer, encoding: string, url: string): LoginSigns {
  const found = scanHtml(body, encoding, { assets: false, robotsTokens: [], text: true, maxLinks: 10_000 });
  const { references, title = '', text = '', robots, hasPasswordField = false } = found;
  const markup = body.toString('latin1');
  const hasLogoutLink =
    references.some(
      ({ action, href, text: label }) => action === 'logout' || (LOGOUT_URL.test(href) && (action || !label)),
    ) || LOGOUT_FORM.test(markup);
  const leadsToLogin = (href: string): boolean => {
    const target = /log|sign|sso|session|auth|anmeld|connex/i.test(href) && parseHttpUrl(href, url);
    return Boolean(target && isLoginUrl(target));
  };
  const hasLoginLink = references.some(({ href }) => leadsToLogin(href));
  const heading =
    /<h1\b[^<>]*>(.{0,300}?)<\/h1/is
      .exec(markup)?.[1]
      ?.replace(/<[^<>]*>/g, '')
      .trim() ?? '';
  const isTitledSo = [title, heading].some((each) => LOGIN_TITLE.test(each.slice(0, 200)));
  const ownTextLength = references.reduce((left, link) => left - (link.text?.length ?? 0) - 1, text.length);
  const isBare = ownTextLength < MAX_LOGIN_TEXT_LENGTH;
  const isNoindex = robots.some((each) => /noindex/i.test(each));
  // A form to change a password has several such fields.
  const hasLoginForm = hasPasswordField && markup.match(/type\s*=\s*["']?password/gi)?.length === 1;
  const isShort = ownTextLength < 5 * MAX_LOGIN_TEXT_LENGTH;
  const asksByForm = hasLoginForm && (isTitledSo || isBare || (isNoindex && isShort));
  const asksByLink = isTitledSo && isShort && (hasLoginLink || (isBare ? /<form\b/i.test(markup) : hasPasswordField));
  const sendsToLogin =
    references.some(({ href, isRedirect }) => isRedirect && leadsToLogin(href)) ||
    (isBare && (leadsToLogin(SCRIPT_REDIRECT.exec(markup)?.[1] ?? '') || /name=["']?SAMLRequest/.test(markup)));
  return {
    hasLogoutLink,
    offersLogin: hasLoginLink || hasLoginForm,
    isLoginPage: !hasLogoutLink && (asksByForm || asksByLink || sendsToLogin),
    isBare,
    reportsFailure: FAILURE.test(text.slice(0, 20_000)),
    asksForCode: CODE_FIELD.test(markup),
  };
}
