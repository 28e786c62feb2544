import { setTimeout as sleep } from 'node:timers/promises';
import { escapeAttribute } from 'entities/escape';
import type { LRUCache } from 'lru-cache';
import type { Browser, Page, Request, Route } from 'playwright-core';
import type { FetchRequest } from '../../plugins/api.ts';
import type { Settings } from '../../protocol/messages/settings.ts';
import { describeError } from '../../runtime/errors.ts';
import { TIMED_OUT, withTimeout } from '../../runtime/timeout.ts';
import { isTransientStatus } from '../../web/http/status.ts';
import { withoutFragment } from '../../web/url/url.ts';
import { FetchError, Interrupted } from '../fetch-error.ts';

export interface BrowserResponse {
  status: number;
  headers: Record<string, string>;
  body: Buffer;
}

/** What only shows, and is loaded with `--assets`. A page is not tried again for it. */
const ASSET_TYPES = ['image', 'font', 'media', 'texttrack', 'manifest', 'document'];
const SHARED_TYPES = ['script', 'stylesheet', 'image', 'font'];
const WANTED_TYPES = ['script', 'stylesheet', 'xhr', 'fetch'];
const MAX_REQUESTS = { plain: 200, withAssets: 2000 };
const MAX_REPEATS = 3;
const IMPORTS_BY_PATH = /\b(?:from|import)\s*["']\.{0,2}\//;
const STEP_MS = 100;
/** A page is idle once it has not changed, requested anything or been busy for this long. */
const IDLE_MS = 500;
/** A page was busy if a check on it ends this much later than it was due. */
const BUSY_MS = 250;
const ANSWER_MS = 5000;
const NOTE_CHANGES = `new MutationObserver(() => (globalThis.__dcrawlChangedAt = performance.now()))
  .observe(document, { subtree: true, childList: true, characterData: true, attributeFilter: ['href'] })`;
/** Scrolls on by most of a screen at a time, for what a page loads only once it comes into view. */
const SCROLL_DOWN = `if (window === top) setInterval(() => {
  const before = scrollY;
  scrollBy({ top: 0.8 * innerHeight, behavior: 'instant' });
  if (scrollY !== before) globalThis.__dcrawlChangedAt = performance.now();
}, 40)`;
/** Serializes the page with its open shadow roots, as the templates from which a browser builds them again. */
const SERIALIZE = `{
  const roots = [document];
  for (const root of roots) for (const { shadowRoot } of root.querySelectorAll('*')) if (shadowRoot) roots.push(shadowRoot);
  const { doctype, documentElement: html } = document;
  const empty = html.cloneNode(false).outerHTML;
  const at = empty.lastIndexOf('</');
  const inside = html.getHTML?.({ shadowRoots: roots.slice(1) }) ?? html.innerHTML;
  (doctype ? new XMLSerializer().serializeToString(doctype) : '') + empty.slice(0, at) + inside + empty.slice(at);
}`;
const IDLE_SO_FAR = "document.readyState === 'loading' ? 0 : performance.now() - (globalThis.__dcrawlChangedAt ?? 0)";

export async function toBrowserResponse(response: Response): Promise<BrowserResponse> {
  return {
    status: response.status,
    headers: Object.fromEntries(response.headers),
    body: Buffer.from(await response.arrayBuffer()),
  };
}

/** One page in the browser, in a profile of its own. */
export class Tab {
  readonly #request: FetchRequest;
  readonly #cache: LRUCache<string, BrowserResponse>;
  readonly #settings: Settings;
  #document: BrowserResponse | undefined;
  /** The URLs that its scripts tried to navigate to. */
  readonly #targets = new Set<string>();
  /** The URLs of new windows whose request has not arrived yet. */
  readonly #opening = new Set<string>();
  readonly #asked = new Map<string, number>();
  #requests = 0;
  #waiting = 0;
  /** When the page last got an answer, or was last busy. */
  #activeAt = 0;
  #error: unknown;

  constructor(
    request: FetchRequest,
    document: BrowserResponse,
    cache: LRUCache<string, BrowserResponse>,
    settings: Settings,
  ) {
    this.#request = request;
    this.#document = document;
    this.#cache = cache;
    this.#settings = settings;
  }

  /**
   * Loads the page, and returns its HTML once it is idle. Returns undefined if the browser does not show it, as with a
   * download.
   */
  async render(browser: Browser): Promise<string | undefined> {
    const { url, signal } = this.#request;
    signal.throwIfAborted();
    const context = await browser
      .newContext({ userAgent: this.#settings.userAgent || undefined, serviceWorkers: 'block', acceptDownloads: false })
      .catch(crashed);
    try {
      await context.addInitScript(`${NOTE_CHANGES}; ${SCROLL_DOWN}`);
      const page = await context.newPage();
      await this.#watchNewWindows(page);
      await context.route('**', (route) => this.#answer(route).catch(() => {}));
      const isShown = await page.goto(url.href, { waitUntil: 'commit' }).then(
        () => true,
        () => false,
      );
      if (!isShown && browser.isConnected()) return undefined;
      await this.#awaitIdle(page);
      const html = await withTimeout(page.evaluate<string>(SERIALIZE), ANSWER_MS);
      if (html === TIMED_OUT) throw new FetchError('render-failed', 'a script of the page never ends');
      return html + [...this.#targets].map((href) => `<link rel="next" href="${escapeAttribute(href)}">`).join('');
    } catch (error) {
      if (error instanceof FetchError || error === this.#error || signal.aborted) throw error;
      return crashed(error);
    } finally {
      await withTimeout(
        context.close().catch(() => {}),
        ANSWER_MS,
      );
    }
  }

  /** Notes each new window as it is asked for. Its request comes only once it has started, which can take seconds. */
  async #watchNewWindows(page: Page): Promise<void> {
    const session = await page.context().newCDPSession(page);
    session.on('Page.windowOpen', ({ url }) => {
      const href = withoutFragment(url);
      if (/^https?:/.test(href) && !this.#targets.has(href)) this.#opening.add(href);
    });
    await session.send('Page.enable');
  }

  async #awaitIdle(page: Page): Promise<void> {
    for (let leftMs = this.#settings.renderTime * 1000; leftMs > 0;) {
      const startedAt = performance.now();
      await sleep(STEP_MS, undefined, { signal: this.#request.signal });
      if (this.#error) throw this.#error;
      // Waits for a host's rate limit do not count against the page's time.
      if (this.#waiting > 0) continue;
      const answer = await withTimeout(page.evaluate<number>(IDLE_SO_FAR), leftMs);
      const idleMs = answer === TIMED_OUT ? 0 : answer;
      const now = performance.now();
      // What a busy script asked for at its end is still on its way here.
      if (now - startedAt > STEP_MS + BUSY_MS) this.#activeAt = now;
      const isWaiting = this.#waiting > 0 || this.#opening.size > 0;
      if (!isWaiting && Math.min(idleMs, now - this.#activeAt) >= IDLE_MS) return;
      leftMs -= now - startedAt;
    }
  }

  /**
   * Marks the page for another try, because a request of its scripts failed for now. The last try keeps the page as it
   * is.
   */
  #noteMissing(asked: Request, why: string): void {
    if (
      !this.#request.isLastTry &&
      asked.resourceType() !== 'stylesheet' &&
      !ASSET_TYPES.includes(asked.resourceType())
    )
      this.#error ??= new FetchError('render-failed', `${asked.url()}: ${why}`, { isTransient: true });
  }

  async #answer(route: Route): Promise<void> {
    const asked = route.request();
    const { assets } = this.#settings;
    if (asked.isNavigationRequest() && (isTopLevel(asked) || !assets)) {
      const document = this.#document;
      this.#document = undefined;
      if (document) return route.fulfill(document);
      const target = withoutFragment(asked.url());
      this.#opening.delete(target);
      if (asked.method() === 'GET' && isTopLevel(asked) && this.#targets.size < 10) this.#targets.add(target);
      // With this answer a browser stays on its page.
      return route.fulfill({ status: 204 });
    }
    const href = asked.url();
    const type = asked.resourceType();
    const cached = this.#cache.get(href);
    if (cached) return route.fulfill(cached);
    // A crawler changes nothing, so it sends no POST.
    const isWanted = WANTED_TYPES.includes(type) || (assets && ASSET_TYPES.includes(type));
    if (asked.method() !== 'GET' || !isWanted || this.#requests >= MAX_REQUESTS[assets ? 'withAssets' : 'plain'])
      return route.abort();
    // A page that polls would never become idle.
    const times = (this.#asked.get(href) ?? 0) + 1;
    this.#asked.set(href, times);
    if (times > MAX_REPEATS) return route.abort();
    this.#requests++;
    this.#waiting++;
    try {
      const response = await this.#request.get(href);
      let reply = await toBrowserResponse(response);
      if (isTransientStatus(reply.status)) this.#noteMissing(asked, `it answered ${reply.status}`);
      else if (SHARED_TYPES.includes(type)) {
        this.#cache.set(response.url, reply);
        if (
          type === 'script' &&
          response.url !== href &&
          'origin' in asked.headers() &&
          IMPORTS_BY_PATH.test(reply.body.toString())
        )
          reply = forwarderTo(response.url, reply);
        this.#cache.set(href, reply);
      }
      await route.fulfill(reply);
    } catch (error) {
      // A page must not be stored half made because its lease has ended.
      if (error instanceof Interrupted) this.#error = error;
      else if (error instanceof FetchError && error.traits.isTransient) this.#noteMissing(asked, error.message);
      await route.abort();
    } finally {
      this.#waiting--;
      this.#activeAt = performance.now();
    }
  }
}

function isTopLevel(request: Request): boolean {
  try {
    return request.frame().parentFrame() === null;
  } catch {
    // A new window has no frame yet.
    return true;
  }
}

/**
 * Returns a module that re-exports the one at `href`. Imports are relative to where a module's redirects led, which the
 * browser has not seen.
 */
function forwarderTo(href: string, { headers }: BrowserResponse): BrowserResponse {
  const url = JSON.stringify(href);
  return {
    status: 200,
    headers,
    body: Buffer.from(`export * from ${url}; import * as all from ${url}; export default all.default;`),
  };
}

function crashed(error: unknown): never {
  throw new FetchError('render-failed', describeError(error).split('\n')[0]!, { isTransient: true });
}
