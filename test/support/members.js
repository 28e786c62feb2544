import { randomBytes } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { html, links, redirect, reply, startSite } from './site.js';

export const LOGIN_ENV = { DCRAWL_LOGIN_USER: 'ann', DCRAWL_LOGIN_PASSWORD: 'tide & 7 böats' };
const FORM = (token = '') =>
  `<title>Log in</title><form method=post action=/login><input type=hidden name=token value="${token}"><input name=user><input type=password name=password></form>`;

/** The ways in which sites turn a stranger away from a private page. */
export const REFUSALS = {
  'a redirect': redirect('/login?next=x'),
  'a form in place of the page': html(FORM()),
  'a 401': reply(401),
  'a bare note': html('Your session has expired.'),
  'a 404': reply(404, { 'content-type': 'text/html' }, 'Not found'),
  'a teaser': html('<title>Tides</title>Members can read on. <a href=/login>Log in</a>'),
};

/** A site of `pages` private pages behind a form. A session ends after `lifetime` requests. */
export async function startMembersSite({
  pages = 12,
  lifetime = Infinity,
  refusal = 'a redirect',
  showsLogout = true,
  ...options
} = {}) {
  const sessions = new Map();
  const members = { lifetime, ids: [], posts: 0, served: new Set() };
  members.newSession = () => {
    const id = `s1${randomBytes(12).toString('hex')}`;
    members.ids.push(id);
    sessions.set(id, 0);
    return id;
  };
  const cookieOf = ({ headers }, name) => new RegExp(`\\b${name}=(\\w+)`).exec(headers.cookie ?? '')?.[1];
  const guarded = (request, response) => {
    const id = cookieOf(request, 'session');
    if (!(sessions.get(id) < members.lifetime)) return (sessions.delete(id), REFUSALS[refusal](request, response));
    sessions.set(id, sessions.get(id) + 1);
    const path = request.url.split('?')[0];
    if (path === '/admin') return redirect('/login?admin')(request, response);
    members.served.add(path);
    const others = Array.from({ length: pages }, (_, i) => `/p${i}`);
    const body = `${showsLogout ? '<a href=/bye>Log out</a>' : ''}<input value="tide &amp; 7 böats"><p data-session=${id}>Private ${path}</p>${links(...others, '/admin')}`;
    html(body, { 'set-cookie': `session=${id}; Path=/; HttpOnly` })(request, response);
  };
  const login = async (request, response) => {
    if (request.method === 'GET') return html(FORM('t+1'), { 'set-cookie': 'visitor=1' })(request, response);
    members.posts++;
    const fields = Object.fromEntries(new URLSearchParams(await text(request)));
    const isRight =
      cookieOf(request, 'visitor') &&
      request.headers.referer &&
      fields.token === 't+1' &&
      fields.user === LOGIN_ENV.DCRAWL_LOGIN_USER &&
      fields.password === LOGIN_ENV.DCRAWL_LOGIN_PASSWORD;
    (isRight ? redirect('/', { 'set-cookie': `session=${members.newSession()}; Path=/` }) : html(FORM('t+1')))(
      request,
      response,
    );
  };
  const routes = {
    '/robots.txt': reply(200, {}, 'User-agent: *\nDisallow: /login'),
    '*': (request, response) => (request.url.startsWith('/login') ? login : guarded)(request, response),
  };
  return Object.assign(members, await startSite(routes, options));
}
