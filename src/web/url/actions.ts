// Recognizes the links that change something on a site. HTTP says that no GET does, but much software disagrees.
import type { ActionHint } from './link.ts';
import { isLoginUrl } from './login-urls.ts';
import { asWord, hasManualFolder, pathSegments, queryPairs } from './url-parts.ts';

export interface ActionContext {
  /** The crawl holds a login for the site. More links can then act, so doubtful ones are refused too. */
  holdsLogin: boolean;
  /** What the link's markup says of it. */
  hint?: ActionHint;
  /** No page links to it as a page: it is an asset, or a step of a login or a seed's redirects. Those carry tokens too. */
  isIndirect?: boolean;
}

const LOGOUT = 'logout|logoff|signout|signoff|endsession|singlelogout|abmelden|deconnexion';
/** Verbs that act for anyone. */
const VERBS =
  'delete|del|remove|destroy|erase|trash|purge|revert|rollback|undo|undelete|restore|(?:up|down|un)?vote(?:up|down)?|unsubscribe|unwatch|unfollow|unlike|(?:add|move)to(?:cart|basket|bag|wishlist|compare)|(?:cart|basket)(?:add|update|clear)|(?:empty|clear)(?:cart|basket)';
/** Verbs that act for a user who is logged in. For others they are nouns, or lead to a login form. */
const MEMBER_VERBS =
  'edit|(?:un)?(?:lock|block|ban|publish|approve|protect|pin|hide|star|flag|assign)|mark(?:all)?(?:as)?(?:read|unread|spam|done|patrolled)|subscribe|follow|like|favou?rite|move|rename|flush|reset|clear|cancel|close|reopen|accept|decline|reject|revoke|enable|disable|(?:de)?activate|toggle|dismiss|bookmark|rate|leave|duplicate|impersonate|switchuser';
/** Verbs that act only where a parameter such as `action` names them. In a path they are too often something else. */
const COMMAND_VERBS =
  'watch|(?:un)?install|checkout|add|new|create|save|update|set|send|submit|post|upload|import|archive|join|copy|clone|merge|mark|spam|confirm|complete|run|start|stop|restart|notify|report|admin|draft|recover';
export const ACTION_OBJECTS =
  'post|page|item|comment|user|account|profile|file|message|topic|thread|entry|record|draft|product|attachment|image|photo|note|task|link|list|article|order|revision|version|cache|all';

/** Verbs that act for a user where they end a path after an id, as in `/tasks/5/complete`. */
const RECORD_VERB = /^(?:complete|archive|join|spam|confirm|clone|merge|stop|restart|submit|send)$/;

const verbPattern = (verbs: string): RegExp =>
  new RegExp(`^(?:do|ajax|confirm|${ACTION_OBJECTS})?(?:${verbs})(?:(?:${ACTION_OBJECTS})s?|id|now)?$`);
const IS_LOGOUT = verbPattern(LOGOUT);
const IS_VERB = verbPattern(VERBS);
const IS_MEMBER_VERB = verbPattern(MEMBER_VERBS);
const IS_COMMAND_VERB = verbPattern(COMMAND_VERBS);
const ANY_VERB =
  /del|remove|destroy|erase|trash|purge|revert|restore|roll|un[dsfwl]|vote|cart|basket|wishlist|add.?to|move.?to|(?:log|sign).?o|end.?sess|abmel|deconn|slo\b/i;
const WORD_AFTER_ID = /\d[\da-f-]{0,35}\/[a-z_-]{3,24}(?:\.(?!htm)\w+)?\/?$/i;
/** A cheap test that a path must pass to act without a login. As one pattern it would take three times as long. */
const mayAct = (path: string): boolean =>
  path.includes('%') || ANY_VERB.test(path) || (!path.endsWith('.html') && WORD_AFTER_ID.test(path));

const COMMAND_NAME = /^(?:\w*action|do|act|a|op|operation|cmd|command|task|mode|func|function|method|event)$/;
const ROUTE_NAME = /^(?:r|route|q|path|controller|view|page|p)$/;
const TOKEN_NAME =
  /nonce$|csrf|xsrf|^(?:sectok|sesskey|formkey|formhash|(?:authenticity|form|security|edit|action)token)$/;
/** Those of phpBB, and of SMF, whose name is random too. */
const FORUM_TOKEN = /^(?:hash=[\da-f]{8}|[\da-f]{7,12}=[\da-f]{32})$/;
const PAGE_NAME = /^(?:id|title|page|topic|name)$/;
const SCRIPT_EXTENSION = /\.(?:php|aspx?|ashx|jsp|cgi|pl|cfm|do|action)$/i;
const FILE_EXTENSION = /\.[a-z][a-z\d]{1,4}$/i;
/** The name right after one of these folders is a title. */
const TITLE_FOLDER = /^(?:wiki|tags?|category|categories|topics|blog|news|articles|word)$/i;

const SPECIAL_PAGE = /^(?:sp[eé][cz]iaa?le?|especial|specjalna|служебная):/i;

/** Tells whether requesting a URL may change something on its site, or end the crawl's login. */
export function isAction(url: URL, context: ActionContext): boolean {
  const { hint, isIndirect } = context;
  if (hint === 'method') return true;
  if (!context.holdsLogin && !hint && !url.search && !mayAct(url.pathname)) return false;
  const segments = pathSegments(url.pathname.replace(/;[^/]*/g, ''));
  const pairs = queryPairs(url).map(([name, value]): [string, string] => [asWord(name), value]);
  const queryHasId = pairs.some(([, value]) => isId(value, true));
  const isDocument = namesDocument(segments, pairs);
  const hasPlainToken = !isIndirect && carriesPlainToken(url, pairs);
  // A token shows that the link is meant for one user.
  const holdsLogin = context.holdsLogin || hasPlainToken;
  return (
    pathActs(segments, queryHasId, holdsLogin) ||
    pairs.some(([name, value]) => parameterActs(name, value, queryHasId, holdsLogin)) ||
    (!isIndirect && carriesActionToken(pairs)) ||
    (hasPlainToken && (context.holdsLogin || pairs.some(([name]) => /^(?:destination|redirect|return)/.test(name)))) ||
    // Some login forms end the session of whoever opens them.
    (holdsLogin && !isIndirect && ((!isDocument && isLoginUrl(url)) || isControlPanel(url))) ||
    (hint === 'logout' && (holdsLogin || !isDocument)) ||
    (hint === 'edit' && holdsLogin && !isDocument) ||
    (hint === 'change' && !isDocument && (holdsLogin || pairs.length > 0 || segments.some((each) => isId(each, false))))
  );
}

/**
 * Tells whether a hint holds even if another link to the same URL has none, as an icon beside "Log out" has not.
 * Others describe only their own link: `data-method=delete` often sits on the URL of a page.
 */
export function condemnsUrl(url: URL, { hint, holdsLogin }: ActionContext): boolean {
  return hint === 'logout' || (hint === 'change' && (holdsLogin || url.search !== ''));
}

/** Tells whether a URL is in the control panel of WordPress or Joomla. Merely opening those makes drafts and takes locks. */
export function isControlPanel({ pathname }: URL): boolean {
  return /\/(?:wp-admin\/|administrator\/(?:index\.php|$))/.test(pathname);
}

function pathActs(segments: readonly string[], queryHasId: boolean, holdsLogin: boolean): boolean {
  return segments.some((segment, i) => {
    const isFile = isFileName(segment);
    if (isFile && !/\.html?$/i.test(segment)) return false;
    const word = asWord(segment.replace(SPECIAL_PAGE, '').replace(isFile ? FILE_EXTENSION : SCRIPT_EXTENSION, ''));
    const [before = '', after = ''] = [segments[i - 1], segments[i + 1]];
    const isLogout = IS_LOGOUT.test(word) || (word === 'slo' && /^(?:auth|saml2?|sso)$/i.test(before));
    const isCart = /^(?:add|update|clear|change)$/.test(word) && /^(?:cart|basket|wishlist)$/i.test(before);
    const followsId = !after && isId(before, false);
    const isForAnyone = isLogout || isCart || IS_VERB.test(word);
    const isForMembers = holdsLogin
      ? IS_MEMBER_VERB.test(word) || (followsId && RECORD_VERB.test(word))
      : followsId && word !== 'edit' && IS_MEMBER_VERB.test(word);
    if (!isForAnyone && !isForMembers) return false;
    if (SPECIAL_PAGE.test(segment) || isCart) return true;

    const isDate = /^\d\d?$/.test(before) && segments.slice(0, i - 1).some(isYear);
    const hasId = queryHasId || (!isDate && [before, after].some((each) => isId(each, holdsLogin)));
    // Deep in an application, `/projects/a/wiki/destroy` is a command.
    const mayBeTitle = !holdsLogin || i <= 2 || /^\p{Lu}/u.test(segment);
    if (mayBeTitle && isTitle(segments, i) && !queryHasId && !isId(after, holdsLogin)) return false;
    // In a manual a number is a version. But `/docs/5/delete` may also be a member's fifth document.
    if (hasManualFolder(segments.slice(0, i))) return hasId && holdsLogin && !isFile;
    // `/t/title/5` is a topic in Discourse.
    if (hasId) return !/^(?:t|tags?|category|categories)$/i.test(before);
    if (isDate || (!isForAnyone && after && word !== 'edit')) return false;
    return isLogout ? holdsLogin || !isFile : SCRIPT_EXTENSION.test(segment) || (holdsLogin && !isFile);
  });
}

function parameterActs(name: string, value: string, queryHasId: boolean, holdsLogin: boolean): boolean {
  if (IS_LOGOUT.test(name) || IS_VERB.test(name)) return true;
  if (holdsLogin && IS_MEMBER_VERB.test(name) && /^(?:\d*|true|yes|on)$/.test(value)) return true;
  if (COMMAND_NAME.test(name)) {
    // DokuWiki locks a page for whoever opens its editor.
    if (name === 'do' && value === 'edit') return true;
    const verbs = [IS_LOGOUT, IS_VERB, ...(holdsLogin ? [IS_MEMBER_VERB, IS_COMMAND_VERB] : [])];
    const parts = /^(?:a|mode|event)$/.test(name) ? [] : value.split(/[\s_./:-]+|(?<=[a-z])(?=[A-Z])/);
    const words = [value, ...parts].map(asWord);
    const isVerb = words.some((word) => verbs.some((verb) => verb.test(word)));
    // These show a thing whose name is also a verb.
    return isVerb && !/^(?:view|show|read|list|display|get|post$|report$|archive$|start$)/i.test(value);
  }
  const isRoute = ROUTE_NAME.test(name) && (value.includes('/') || (name !== 'q' && IS_LOGOUT.test(value)));
  return (
    (isRoute || (name === 'title' && SPECIAL_PAGE.test(value))) && pathActs(value.split('/'), queryHasId, holdsLogin)
  );
}

function carriesActionToken(pairs: readonly [string, string][]): boolean {
  return pairs.some(
    ([name, value]) =>
      value !== '' && (TOKEN_NAME.test(name) || (pairs.length > 1 && FORUM_TOKEN.test(`${name}=${value}`))),
  );
}

/** A parameter that is just called `token` also signs downloads and shared pages, so it counts for less. */
function carriesPlainToken({ pathname }: URL, pairs: readonly [string, string][]): boolean {
  const isDownload = isFileName(pathname) || /download|attachment/i.test(pathname);
  return !isDownload && pairs.some(([name, value]) => name === 'token' && (/\d/.test(value) || value.length >= 16));
}

function isFileName(name: string): boolean {
  return FILE_EXTENSION.test(name) && !SCRIPT_EXTENSION.test(name);
}

/** Tells whether a URL reads like that of an article or a file, whose title may well be "Delete". */
function namesDocument(segments: readonly string[], pairs: readonly [string, string][]): boolean {
  if (
    /^(?:view|show)[a-z]*\.php$/i.test(segments.at(-1) ?? '') &&
    pairs.every(([name, value]) => name.length <= 2 && /^\d+$/.test(value))
  )
    return true;
  if (pairs.length > 0)
    return pairs.every(([name, value]) => PAGE_NAME.test(name) && !/\d/.test(value) && !SPECIAL_PAGE.test(value));
  const last = segments.at(-1) ?? '';
  if (isFileName(last) || (segments[0] === 't' && segments.length >= 3)) return true;
  if (segments.some((each) => isId(each, false) || SPECIAL_PAGE.test(each))) return false;
  return isTitle(segments, segments.length - 1) || hasManualFolder(segments.slice(0, -1));
}

function isTitle(segments: readonly string[], i: number): boolean {
  const before = segments[i - 1] ?? '';
  return TITLE_FOLDER.test(before) || (SCRIPT_EXTENSION.test(before) && /^\p{Lu}/u.test(segments[i]!));
}

function isId(text: string, countsYears: boolean): boolean {
  return /^(?:\d+|[\da-f]{12,}|[\da-f]{8}-[\da-f-]{27})$/i.test(text) && (countsYears || !isYear(text));
}

function isYear(text: string): boolean {
  return /^(?:19|20)\d\d$/.test(text);
}
