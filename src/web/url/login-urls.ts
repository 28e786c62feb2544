import { asWord, pathSegments, queryPairs } from './url-parts.ts';

const LOGIN_WORD =
  /^(?:special:)?(?:wp|user|account|member)?(?:log[io]n|signin|signon|sso|authenticate|authorize|anmelden|connexion)(?:form|page)?(?:php|aspx?|jsp|cgi|do|action|html?)?$/;
const LOGIN_PATH = /\/(?:sessions?\/new|openid-connect\/auth|oauth2?\/auth)\/?$/i;
const LOGIN_HOST = /^(?:login|signin|sso|auth|idp|accounts)\./;
const ROUTING_NAME = /^(?:action|do|act|op|mode|task|view|page|title|route|r)$/i;
const CONSENT = /(?:^|[/.])(?:consent|cookie-?wall|age-?(?:gate|check))(?:[/.]|$)/i;

/** Tells whether a URL looks like that of a login form. */
export function isLoginUrl(url: URL): boolean {
  const routes = queryPairs(url).flatMap(([name, value]) => (ROUTING_NAME.test(name) ? value.split('/') : []));
  const names = [...pathSegments(url.pathname.split(';', 1)[0]!).slice(-2), ...routes];
  return (
    names.some((name) => LOGIN_WORD.test(asWord(name))) ||
    LOGIN_PATH.test(url.pathname) ||
    (LOGIN_HOST.test(url.hostname) && url.search !== '')
  );
}

/** Tells whether a URL looks like a stop on the way to another: it asks for a login or consent, or names a way back. */
export function isInterstitialUrl(url: URL): boolean {
  return (
    isLoginUrl(url) ||
    CONSENT.test(url.hostname + url.pathname) ||
    queryPairs(url).some(([name]) => /^(?:continue|return_?(?:to|url)?|redirect_?(?:to|ur[il])|next|back)$/i.test(name))
  );
}
