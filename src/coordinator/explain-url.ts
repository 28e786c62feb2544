import { readRules } from '../frontier/config-snapshot.ts';
import { hasPendingChanges } from '../frontier/control/changes.ts';
import type { Database } from '../frontier/db/database.ts';
import { findPage, type PageRow } from '../frontier/queries/pages.ts';
import type { Rules } from '../frontier/rules.ts';
import type { UrlExplanation } from '../protocol/messages/control.ts';
import { FILTERED } from '../web/url/admission.ts';
import { hostOf } from '../web/url/url.ts';
import { describeHost, readCrawlState } from './host-status.ts';

const MEANINGS: Record<string, string> = {
  'out-of-scope': 'it is outside the scope; add it as a seed, or widen --scope',
  'other-tld': 'its top-level domain is not among --tlds',
  excluded: 'it matches --exclude',
  'not-included': 'it does not match --include',
  blocked: 'it is blocked',
  'too-deep': 'it is further from a seed than --max-depth',
  'host-budget': 'its host has reached --max-host-pages',
  document: 'it is not HTML, and documents are turned off',
  'private-address': 'its host has a private address',
  robots: "the site's robots.txt forbids it",
  nofollow: 'the links to it are marked nofollow',
  probe: 'it was made up, to see what the host answers to a missing page',
  'url-too-long': 'it is longer than limits.url_length',
  trap: 'it looks like part of a crawler trap; see --trap-limit and limits.segment_repeats',
  action: 'it looks like a link that changes something on the site; --allow-actions requests such links',
  'other-view': 'it is another view of a page, which --content-only leaves out',
  'login-lost': 'the login was lost; the next run tries it again',
  'login-required': 'the site asked for a login in its place',
  'too-many-redirects': 'too many redirects lead to it',
  dns: 'its host name could not be looked up',
  'robots-unreachable': "the site's robots.txt could not be read, which closes the whole site",
  challenge: 'a firewall wanted proof that a browser is asking',
  'endless-stream': 'it is a stream without an end',
  disputed: 'its replicas could not agree on it',
  'plugin-failed': 'a plug-in failed on it',
};

/** Answers "was this crawled, and if not, why?". */
export async function explainUrl(database: Database, url: URL, known?: Rules): Promise<UrlExplanation> {
  const { crawl, host } = await database.read(async (tables) => {
    const rules = known ?? (await readRules(tables, hostOf(url)));
    return { crawl: await readCrawlState(tables, rules), host: await tables.hosts.byName(hostOf(url)) };
  });
  const page = await findPage(database, url, crawl.rules.key);
  if (!page) {
    const reason = crawl.rules.reasonToSkip(url, { kind: 'page', depth: 0, hops: 0 });
    const explanation = `Not crawled: no page that was read links to it.${reason ? ` It would be skipped anyway: ${explainReason(reason)}.` : ''}`;
    return {
      url: url.href,
      state: 'unknown',
      reason,
      explanation,
      status: null,
      title: null,
      location: null,
      archive: null,
    };
  }
  const { state, reason, status, location, capture } = page;
  const pending = hasPendingChanges(crawl.counts)
    ? ' A change to the crawl is yet to be applied, which may alter that.'
    : '';
  const explanation = explain(page, describeHost(host!, crawl)) + pending;
  return {
    url: page.url,
    state,
    reason,
    explanation,
    status,
    location,
    title: capture?.title ?? null,
    archive: capture?.archive ?? null,
  };
}

function explain({ state, reason, detail, location, capture, notes }: PageRow, host: string): string {
  if (state === 'done')
    return `Crawled at ${new Date(capture!.fetchedAt).toISOString()}, and stored in ${capture!.archive}.${notes.isTruncated ? ' Its body ends early.' : ''}`;
  if (state === 'queued') return `Not yet: it is queued. Host status: ${host}.`;
  if (state === 'leased')
    return `Not yet: a client has it, and will fetch it or is about to store it. Host status: ${host}.`;
  if (reason === 'redirect') return `It redirects to ${location}.`;
  return `${state === 'failed' ? 'Failed' : 'Skipped'}: ${explainReason(reason!)}${detail ? ` (${detail})` : ''}.`;
}

function explainReason(reason: string): string {
  if (reason.startsWith('http-')) return `the server answered ${reason.slice(5)}`;
  if (reason.startsWith(FILTERED)) return `a plug-in's filter said "${reason.slice(FILTERED.length)}"`;
  return Object.hasOwn(MEANINGS, reason) ? MEANINGS[reason]! : reason.replaceAll('-', ' ');
}
