// Applies changed settings to the URLs that are already known.
import type { Config } from '../../config/schema.ts';
import { UsageError } from '../../runtime/errors.ts';
import { robotsTokensFor } from '../../web/robots/user-agent.ts';
import { FILTERED, isRejection } from '../../web/url/admission.ts';
import { isLoginUrl } from '../../web/url/login-urls.ts';
import { hostOf, parseHttpUrl } from '../../web/url/url.ts';
import { DUE_NOW, linkOf, type UrlRow, type UrlState } from '../db/rows.ts';
import { isRevisitable, nextVisitAt, revisitNow } from '../recrawl/schedule.ts';
import { hashesText, keepsGraph } from '../rules.ts';
import type { FrontierTransaction } from '../transaction.ts';

/** Which known URLs must be checked again after a change of settings, and how. */
export interface RefilterPlan {
  states: UrlState[];
  /** Reasons for a skip that the new settings may have removed. */
  lifted: string[];
  retryFailed: boolean;
  /** The crawl has a new login, so the seeds and the redirects to a login page are visited again. */
  hasNewLogin: boolean;
  hasNewTrapLimit: boolean;
  /** The next visit must get the body, even of a page that has not changed. */
  rereads: boolean;
  /** Revisit every page now, or recompute when each is due. */
  revisit: 'now' | 'schedule' | undefined;
}

/** The plan that applies the rules as they are, and nothing else. */
export const ONLY_THE_RULES: RefilterPlan = {
  states: [],
  lifted: [],
  retryFailed: false,
  hasNewLogin: false,
  hasNewTrapLimit: false,
  rereads: false,
  revisit: undefined,
};

/** The causes of a refilter, other than changed settings. */
export interface RefilterTriggers {
  hasNewSeeds: boolean;
  /** A rule outside the settings may have changed: a block, or a plug-in's filter. */
  hasNewRules: boolean;
  retryFailed: boolean;
  recrawl: boolean;
  hasNewLogin?: boolean;
  /** Pages have failed for want of a login, and this run may have a better one. */
  hasLoginFailures?: boolean;
}

/** Throws if the new settings change what counts as one page, which the stored hashes depend on. */
export function checkResumable(before: Config, after: Config): void {
  for (const [name, key] of [
    ['drop_query', 'dropQuery'],
    ['drop_index', 'dropIndex'],
  ] as const) {
    if (before.crawl[key] === after.crawl[key]) continue;
    throw new UsageError(
      `this crawl began with crawl.${name}=${before.crawl[key]}, which decides what counts as one page. Keep it, or use a new --dir.`,
    );
  }
}

/** Tells whether the new settings get more out of a page than the old ones did. */
export function readsMore(before: Config, after: Config): boolean {
  const reads = (config: Config): boolean[] => [
    config.crawl.assets,
    config.crawl.sitemaps,
    keepsGraph(config),
    hashesText(config),
  ];
  return reads(after).some((isOn, i) => isOn && !reads(before)[i]);
}

/** Works out which known URLs a change of settings may affect. */
export function planRefilter(before: Config, after: Config, triggers: RefilterTriggers): RefilterPlan {
  const differs = (pick: (config: Config) => unknown): boolean =>
    JSON.stringify(pick(before)) !== JSON.stringify(pick(after));
  const { hasNewLogin = false, hasLoginFailures = false } = triggers;
  const hasNewRules =
    triggers.hasNewRules ||
    hasNewLogin ||
    differs(({ crawl, limits }) => [
      [crawl.scope, crawl.include, crawl.exclude, crawl.tlds, crawl.nofollow, crawl.maxDepth],
      [crawl.assets, crawl.assetHosts, crawl.contentOnly, crawl.allowActions, crawl.trapLimit],
      [limits.redirects, limits.urlLength, limits.segmentRepeats],
    ]);
  const lifted = Object.entries({
    'host-budget': differs(({ crawl }) => crawl.maxHostPages),
    robots: differs(({ crawl }) => [crawl.robots, robotsTokensFor(crawl.userAgent, crawl.robotsToken)]),
    'login-lost': hasLoginFailures,
    'login-required': hasLoginFailures,
    'http-401': hasNewLogin,
    'http-403': hasNewLogin,
    document: differs(({ crawl }) => crawl.documents),
    'private-address': differs(({ crawl }) => crawl.allowPrivate) || triggers.hasNewSeeds || triggers.retryFailed,
  }).flatMap(([reason, isLifted]) => (isLifted ? [reason] : []));
  const states: UrlState[] = [];
  if (hasNewRules || (before.recrawl.continuous && before.crawl.maxPages !== after.crawl.maxPages))
    states.push('queued');
  if (hasNewRules || lifted.length > 0) states.push('skipped');
  if (triggers.retryFailed || hasLoginFailures || hasNewLogin) states.push('failed');
  const hasNewSchedule = after.recrawl.continuous && differs(({ recrawl }) => recrawl);
  const revisit = triggers.recrawl ? 'now' : hasNewSchedule ? 'schedule' : undefined;
  const rereads = readsMore(before, after);
  if (rereads || hasNewLogin || (hasNewRules && after.recrawl.continuous)) states.push('done');
  return {
    states: revisit ? ['queued', 'done', 'failed', 'skipped'] : states,
    lifted,
    retryFailed: triggers.retryFailed,
    hasNewLogin,
    hasNewTrapLimit: differs(({ crawl }) => crawl.trapLimit),
    rereads,
    revisit,
  };
}

/**
 * Applies the current rules to a known URL, as if it had just been found. A stored page stays stored, though it may no
 * longer be revisited.
 */
export function refilterUrl(
  tx: FrontierTransaction,
  row: UrlRow,
  { lifted, retryFailed, hasNewLogin, rereads, revisit }: RefilterPlan,
): void {
  if (rereads && row.state === 'done')
    tx.update(Object.assign(row, { notes: { ...row.notes, etag: undefined, lastModified: undefined } }));
  const url = new URL(row.url);
  // The filter of an earlier run may not be loaded in this one.
  if (row.reason?.startsWith(FILTERED) && tx.rules.keptFor(hostOf(url))) return;
  const reason = tx.rules.reasonToSkip(url, linkOf(row));
  const mayBeQueued =
    row.state === 'queued' ||
    isRejection(row.reason) ||
    lifted.includes(row.reason!) ||
    (row.state === 'failed' && retryFailed);
  if (row.state === 'queued') tx.markWaiting(row.hostId);
  if (mayBeQueued) {
    if (reason !== row.reason) tx.move(row, reason ? 'skipped' : 'queued', { reason, attempts: 0 });
  } else if (reason || !isRevisitable(row)) {
    if (row.dueAt !== null) tx.update(row, null);
  } else if (revisit === 'now' || (hasNewLogin && mayChangeWithLogin(tx, row))) revisitNow(tx, row);
  else if (row.dueAt === null ? tx.rules.recrawl.continuous : revisit && row.dueAt !== DUE_NOW) {
    tx.update(row, nextVisitAt(tx, row, row.notes.visitedAt ?? tx.tables.now));
  }
}

function mayChangeWithLogin({ rules }: FrontierTransaction, { url, kind, location }: UrlRow): boolean {
  const target = parseHttpUrl(location ?? '');
  return rules.admission.holdsLogin(new URL(url)) && (kind === 'seed' || (target !== undefined && isLoginUrl(target)));
}
