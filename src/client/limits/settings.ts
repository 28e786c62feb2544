import type { Config } from '../../config/schema.ts';
import type { Settings } from '../../protocol/messages/settings.ts';

/** Returns the crawl's settings, reduced to fit the limits that this machine's owner has set. */
export function applyClientLimits(settings: Settings, { disk, bandwidth, stopTime }: Config['client']): Settings {
  const mostBytes = disk ? Math.floor(disk / 8) : Infinity;
  // Under a bandwidth cap, pages take about as long to store as they took to fetch, and a stop waits for them.
  const mostAge = bandwidth ? Math.max(1, stopTime) : Infinity;
  return {
    ...settings,
    // The first release's coordinator sends only one token.
    robotsTokens: settings.robotsTokens.length > 0 ? settings.robotsTokens : [settings.robotsToken],
    archiveAge: Math.min(settings.archiveAge, mostAge),
    archiveSize: Math.min(settings.archiveSize, mostBytes),
    limits: {
      ...settings.limits,
      bodySize: Math.min(settings.limits.bodySize, mostBytes),
    },
  };
}
