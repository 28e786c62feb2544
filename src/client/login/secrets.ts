import { unescape } from 'node:querystring';
import type { Lease } from '../../protocol/messages/crawl.ts';
import { type Cookie, parseCookieHeader } from '../../web/http/cookies.ts';
import { isDistinctive, withholdInHeaders } from '../../web/http/withheld.ts';
import type { HttpResponse } from '../net/exchange.ts';

/** Other cookies often hold ids that are part of the site's URLs and text. */
const SECRET_NAME = /sess|sid\b|auth|token|log(?:in|ged)|remember|jwt|secret|key/i;
const MAX_SECRETS = 40;

/** The values that would let a reader of the archives into one host. */
export class Secrets {
  readonly #given: string[];
  /** The latest last. A page may repeat a session id that the same response replaces. */
  readonly #recent = new Set<string>();

  constructor({ headers, login }: Pick<Lease, 'headers' | 'login'>) {
    const named = headers.flatMap(({ name, value }) =>
      name.toLowerCase() === 'cookie' ? parseCookieHeader(value) : { name, value: value.split(' ').at(-1)! },
    );
    this.#given = [...named.flatMap(secretsOf), ...[login?.form?.password ?? ''].filter(isDistinctive)];
  }

  /** The longest first, as one may be part of another. */
  get all(): string[] {
    return [...this.#given, ...this.#recent].sort((a, b) => b.length - a.length);
  }

  note(cookies: readonly Cookie[]): void {
    for (const secret of cookies.flatMap(secretsOf)) {
      this.#recent.delete(secret);
      this.#recent.add(secret);
    }
    for (const secret of this.#recent) if (this.#recent.size > MAX_SECRETS) this.#recent.delete(secret);
  }

  /** Takes the secrets out of the headers of an exchange. The worker threads do so for its body. */
  withhold(response: HttpResponse): void {
    const { all } = this;
    response.requestHeaders = withholdInHeaders(response.requestHeaders, all);
    response.headers = withholdInHeaders(response.headers, all);
  }
}

function secretsOf({ name, value }: Pick<Cookie, 'name' | 'value'>): string[] {
  if (!SECRET_NAME.test(name) || !isDistinctive(value)) return [];
  return [...new Set([value, unescape(value), encodeURIComponent(value)])];
}
