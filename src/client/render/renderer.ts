import { availableParallelism } from 'node:os';
import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import type { Browser } from 'playwright-core';
import type { Fetcher } from '../../plugins/api.ts';
import type { Settings } from '../../protocol/messages/settings.ts';
import { isHtml, parseMediaType } from '../../web/http/media-type.ts';
import { anyPattern } from '../../web/regex/user-pattern.ts';
import { findBrowser, launchBrowser } from './browser.ts';
import { type BrowserResponse, Tab, toBrowserResponse } from './tab.ts';

const CACHE_BYTES = 64 * 2 ** 20;
const CACHE_MS = 3_600_000;
/** These headers describe the page as it was served, and do not fit the rendered one. */
const STALE_HEADERS = ['etag', 'last-modified', 'content-md5', 'digest'];

/** Creates the fetcher behind `--render`. dcrawl makes every request, and the browser only runs what it is given. */
export function createRenderer(settings: Settings, named: string | null): Fetcher {
  const isRendered = anyPattern(settings.render, false);
  const tabs = pLimit(2 * availableParallelism());
  // A cache of the scripts and styles that pages share, as each request costs its host's delay.
  const cache = new LRUCache<string, BrowserResponse>({
    maxSize: CACHE_BYTES,
    ttl: CACHE_MS,
    sizeCalculation: ({ body }) => body.length + 1000,
  });
  let browser: Promise<Browser> | undefined;
  const open = (): Promise<Browser> =>
    (browser ??= launchBrowser(findBrowser(named)).then(
      (launched) => launched.once('disconnected', () => (browser = undefined)),
      (error: unknown) => {
        browser = undefined;
        return Promise.reject(error);
      },
    ));

  return {
    start: async () => {
      await open();
    },
    stop: async () => browser?.then((launched) => launched.close()).catch(() => {}),
    matches: ({ href }, { kind }) => (kind === 'page' || kind === 'seed' || kind === 'probe') && isRendered(href),
    async fetch(request) {
      const served = await request.fetch();
      if (served.status !== 200 || !isHtml(parseMediaType(served.headers.get('content-type') ?? '') ?? ''))
        return served;
      const reply = await toBrowserResponse(served);
      const html = await tabs(async () => new Tab(request, reply, cache, settings).render(await open()));
      if (html === undefined) return served;
      const headers = new Headers(served.headers);
      for (const name of STALE_HEADERS) headers.delete(name);
      headers.set('content-type', 'text/html; charset=utf-8');
      // The byte-order mark overrules a <meta> that names the encoding in which the page was served.
      return new Response(`\ufeff${html}`, { headers });
    },
  };
}
