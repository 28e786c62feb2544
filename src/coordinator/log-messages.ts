import { type NamedSetting, SETTINGS } from '../config/schema.ts';
import type { ConfigSnapshot } from '../frontier/config-snapshot.ts';
import type { GivenUp } from '../frontier/queries/given-up.ts';
import type { CrawlProgress } from '../frontier/queries/progress.ts';
import { formatBytes, formatCount, formatDuration } from '../runtime/format.ts';
import type { Blocks } from '../web/url/blocks.ts';

/**
 * Formats the line that `serve` logs at intervals. Pages that wait for their archive count as successes, and those
 * that were skipped on purpose do not count.
 */
export function formatSummary({ status, fetched, timeLeft }: CrawlProgress, uptimeMs: number): string {
  const { sent, failed, found, queued, leased, bytes, clients } = status;
  const processed = fetched + failed;
  return [
    `sent ${formatCount(sent)}`,
    `processed ${formatCount(processed)}`,
    `found ${formatCount(found)}`,
    `success rate ${processed > 0 ? `${((100 * fetched) / processed).toFixed(1)}%` : '-'}`,
    `queue length ${formatCount(queued)}`,
    `leased ${formatCount(leased)}`,
    `clients ${clients}`,
    `bytes ${formatBytes(bytes)}`,
    `uptime ${formatDuration(uptimeMs)}`,
    ...(timeLeft ? [`${timeLeft} left`] : []),
  ].join(', ');
}

/** Returns the lines that say what a crawl has given up on, if anything. */
export function describeGivenUp({ urls, reasons, truncated, origins, hasMoreOrigins }: GivenUp): string[] {
  const commonest = reasons.slice(0, 5).map(([reason, count]) => `${reason} ${formatCount(count)}`);
  return [
    ...(urls > 0
      ? [`Gave up on ${formatCount(urls, 'URL')}: ${commonest.join(', ')}. --retry-failed tries again.`]
      : []),
    ...origins.map(({ origin, detail }) => `  ${origin} stayed down: ${detail}`),
    ...(hasMoreOrigins ? ['  and more: see `dcrawl export failed`'] : []),
    ...(truncated > 0
      ? [`${formatCount(truncated, 'page')} ended early on every try; \`export pages\` marks them as truncated.`]
      : []),
  ];
}

/** Describes how two versions of the settings differ, for the log. */
export function changesBetween(before: ConfigSnapshot, after: ConfigSnapshot): string[] {
  if (before === after) return [];
  const was = before.rules.controlState;
  const is = after.rules.controlState;
  const valueIn = ({ config }: ConfigSnapshot, { section, property }: NamedSetting): string =>
    String((config[section] as Record<string, unknown>)[property] ?? '');
  const missing = (from: Blocks, among: Blocks): string[] =>
    [...from.hosts, ...from.patterns].filter((each) => ![...among.hosts, ...among.patterns].includes(each));
  const seeds = after.seedCount - before.seedCount;
  return [
    ...(was.isPaused === is.isPaused ? [] : [is.isPaused ? 'the crawl is paused' : 'the crawl goes on']),
    ...(seeds > 0 ? [`${formatCount(seeds, 'seed')} added`] : []),
    ...missing(is, was).map((each) => `${each} is blocked`),
    ...missing(was, is).map((each) => `${each} is no longer blocked`),
    ...SETTINGS.filter((each) => !each.valueType.isSecret && valueIn(before, each) !== valueIn(after, each)).map(
      (each) => `${each.name} is now "${valueIn(after, each)}"`,
    ),
  ];
}
