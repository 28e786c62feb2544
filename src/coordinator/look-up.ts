import { readPlan } from '../frontier/plan.ts';
import { findPage, type Page } from '../frontier/reading.ts';
import { hasRequests } from '../frontier/steering.ts';
import type { Database } from '../frontier/tables.ts';
import type { Finding } from '../protocol/control.ts';
import { FILTERED } from '../web/admission.ts';
import { hostOf } from '../web/url.ts';
import { describeHost } from './waiting.ts';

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
  trap: 'its path repeats itself, as in a crawler trap',
  'too-many-redirects': 'too many redirects lead to it',
  dns: 'its host name could not be looked up',
  'robots-unreachable': "the site's robots.txt could not be read, which closes the whole site",
  challenge: 'a firewall wanted proof that a browser is asking',
  'endless-stream': 'it is a stream without an end',
  disputed: 'its replicas could not agree on it',
  'plugin-failed': 'a plug-in failed on it',
};

/** Answers "was this crawled, and if not, why?". */
export async function lookUp(database: Database, url: URL): Promise<Finding> {
  const [situation, host] = await database.read(async (tables) => {
    const [{ rules }, counts, clients] = [await readPlan(tables, 0), await tables.counts(), await tables.clients()];
    return [{ now: tables.now, rules, counts, clients: clients.length }, await tables.hostNamed(hostOf(url))] as const;
  });
  const page = await findPage(database, url, situation.rules.key);
  if (!page) {
    const reason = situation.rules.reasonToSkip(url, { kind: 'page', depth: 0, hops: 0 });
    const explanation = `Not crawled: no page that was read links to it.${reason ? ` It would be skipped anyway: ${meaningOf(reason)}.` : ''}`;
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
  const pending = hasRequests(situation.counts) ? ' Some steering is yet to be applied, which may change that.' : '';
  const explanation = explain(page, describeHost(host!, situation)) + pending;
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

function explain({ state, reason, detail, location, capture, notes }: Page, host: string): string {
  if (state === 'done')
    return `Crawled at ${new Date(capture!.fetchedAt).toISOString()}, and stored in ${capture!.archive}.${notes.isTruncated ? ' Its body ends early.' : ''}`;
  if (state === 'queued') return `Not yet: it is queued. Its host: ${host}.`;
  if (state === 'leased')
    return `Not yet: a client has it, and will fetch it or is about to store it. Its host: ${host}.`;
  if (reason === 'redirect') return `It redirects to ${location}.`;
  return `${state === 'failed' ? 'Failed' : 'Skipped'}: ${meaningOf(reason!)}${detail ? ` (${detail})` : ''}.`;
}

function meaningOf(reason: string): string {
  if (reason.startsWith('http-')) return `the server answered ${reason.slice(5)}`;
  if (reason.startsWith(FILTERED)) return `a plug-in's filter said "${reason.slice(FILTERED.length)}"`;
  return Object.hasOwn(MEANINGS, reason) ? MEANINGS[reason]! : reason.replaceAll('-', ' ');
}
