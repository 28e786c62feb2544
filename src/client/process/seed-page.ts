// Judges the page at which a seed, or its redirects, have arrived.
import { type Payload, readBytes } from '../../archive/payload.ts';
import type { Task } from '../../protocol/messages/jobs.ts';
import type { Landing } from '../../protocol/messages/reports.ts';
import { mayBeLoginPage, readLoginSigns } from '../../web/html/login-page.ts';
import { isInterstitialUrl } from '../../web/url/login-urls.ts';
import type { ParseResult } from './parse-document.ts';

export function asksForLogin(url: string, body: Payload, { title, hasPasswordField, encoding }: ParseResult): boolean {
  if (!encoding || !mayBeLoginPage(title, hasPasswordField)) return false;
  return readLoginSigns(readBytes(body), encoding, url).isLoginPage;
}

/** Returns the landing to report if a seed has moved to this page, which is so unless it is only a stop on the way. */
export function findLanding({ id, kind, isOutside, url }: Task, { links }: ParseResult): Landing | undefined {
  if (kind !== 'seed' || !isOutside) return undefined;
  const page = new URL(url);
  if (isInterstitialUrl(page) || links.some((link) => link.kind === 'seed' && link.url !== url)) return undefined;
  return { id, hasSubpages: links.some((link) => link.url.startsWith(`${page.origin}${page.pathname}/`)) };
}
