import { hash } from 'node:crypto';
import { unescape } from 'node:querystring';
import { escapeUTF8 } from 'entities/escape';
import type { Lease } from '../../protocol/messages/jobs.ts';
import { type Cookie, parseCookieHeader } from '../../web/http/cookies.ts';
import { type Secret, withholdInHeaders } from '../../web/http/withheld.ts';
import type { HttpResponse } from '../net/exchange.ts';

type Pair = Pick<Cookie, 'name' | 'value'>;

const SECRET_NAME = /sess|sid\b|auth|token|log(?:in|ged)|remember|jwt|secret|key/i;
/** Under another name, a value without such a run is rather a setting or a title that is part of the site's text. */
const RANDOM_VALUE = /(?=[a-z%+/]{0,11}\d)[a-z\d%+/]{12}/i;
/** With the hash that follows, it looks like a session id to `dedupKey`, and needs no escaping anywhere. */
const PLACEHOLDER = 'dcrawlwithheld0';
const MAX_SECRETS = 100;

/** Tells whether a cookie looks like that of a session, and not like a preference. */
export function isSessionCookie({ name, value }: Pair): boolean {
  return SECRET_NAME.test(name) || RANDOM_VALUE.test(value);
}

/** Returns the names and values in the user's headers, with each cookie apart. */
export function pairsIn(headers: Lease['headers']): Pair[] {
  return headers.flatMap(({ name, value }) =>
    name.toLowerCase() === 'cookie' ? parseCookieHeader(value) : { name, value: value.split(' ').at(-1)! },
  );
}

/** The values that would let a reader of the archives into one host. */
export class Secrets {
  readonly #given: Secret[];
  /** Placeholders by value, the latest last. A page may repeat a session id that the same response replaces. */
  readonly #recent = new Map<string, string>();

  constructor({ headers, login }: Pick<Lease, 'headers' | 'login'>) {
    const basic = headers.flatMap(({ value }) => /^Basic (.+)/i.exec(value)?.[1] ?? []);
    const passwords = basic.map((pair) =>
      Buffer.from(pair, 'base64')
        .toString()
        .replace(/^[^:]*:/, ''),
    );
    if (login?.form) passwords.push(login.form.password);
    // A plain word would be withheld all over the site's text, and the gaps would give it away.
    const unusual = passwords.filter(
      (password) => password.length >= 8 && /\p{L}/u.test(password) && /\P{L}/u.test(password),
    );
    this.#given = [
      ...pairsIn(headers).flatMap(secretsOf),
      ...unusual.flatMap((password) => spellingsOf('login password', password)),
    ];
  }

  /** The longest first, as one may be part of another. */
  get all(): Secret[] {
    const recent = Array.from(this.#recent, ([value, placeholder]) => ({ value, placeholder }));
    return [...this.#given, ...recent].sort((a, b) => b.value.length - a.value.length);
  }

  note(cookies: readonly Cookie[]): void {
    for (const { value, placeholder } of cookies.flatMap(secretsOf)) {
      this.#recent.delete(value);
      this.#recent.set(value, placeholder);
    }
    for (const value of this.#recent.keys()) if (this.#recent.size > MAX_SECRETS) this.#recent.delete(value);
  }

  /** Takes the secrets out of the headers of an exchange. The worker threads do so for its body. */
  withhold(response: HttpResponse): void {
    const { all } = this;
    response.requestHeaders = withholdInHeaders(response.requestHeaders, all);
    response.headers = withholdInHeaders(response.headers, all);
  }

  /** Puts today's values back into a URL that was found with placeholders. Only what its request carries anyway goes in. */
  restore(url: URL, cookies: readonly Cookie[], headers: Lease['headers']): URL {
    if (!url.href.includes(PLACEHOLDER)) return url;
    const target = [...cookies, ...pairsIn(headers)].reduce(
      (rest, { name, value }) =>
        rest.replaceAll(placeholderFor(name), () => encodeURIComponent(unescape(value).toWellFormed())),
      url.pathname + url.search,
    );
    return new URL(url.origin + target);
  }
}

function placeholderFor(name: string): string {
  return PLACEHOLDER + hash('sha256', name).slice(0, 11);
}

/** Only a long and mixed value is surely the secret wherever it turns up, and no ordinary text. */
function secretsOf(pair: Pair): Secret[] {
  const { name, value } = pair;
  const isDistinctive = value.length >= 16 && /\d/.test(value) && /[a-z]/i.test(value) && !/\s/.test(value);
  return isDistinctive && isSessionCookie(pair) ? spellingsOf(name, value) : [];
}

/** Returns the forms in which a page may repeat a value, as bytes. */
function spellingsOf(name: string, value: string): Secret[] {
  const plain = unescape(value).toWellFormed();
  const inQuery = encodeURIComponent(plain);
  const inJson = JSON.stringify(plain).slice(1, -1);
  const forms = [
    value,
    plain,
    inQuery,
    inQuery.replaceAll('%20', '+'),
    escapeUTF8(plain),
    inJson,
    inJson.replaceAll('/', '\\/'),
  ];
  const placeholder = placeholderFor(name);
  return Array.from(new Set(forms), (form) => ({ value: Buffer.from(form).toString('latin1'), placeholder }));
}
