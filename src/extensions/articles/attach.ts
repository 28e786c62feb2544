import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { AttachContext, Attachment } from '../../extension-api/extension.ts';
import type { Tables } from '../../frontier/db/database.ts';
import type { Counts } from '../../frontier/db/tables/counters.ts';
import { describeError } from '../../runtime/errors.ts';
import { formatCount } from '../../runtime/format.ts';
import { readArticlePanels } from './api/panels.ts';
import { articleRoutes } from './api/routes.ts';
import { openAnchorer } from './ledger/open-anchorer.ts';
import { countMisses } from './misses.ts';
import { storedSites } from './sites/stored-sites.ts';
import { groupBacklog } from './stories/stories.ts';
import { MajorityPolicy } from './voting/majority-policy.ts';

/** How long a finished crawl may take to anchor its last articles. */
const LAST_BATCH_MS = 60_000;

export async function attachArticles({ dir, config, database, log, record }: AttachContext): Promise<Attachment> {
  const anchorer = await openAnchorer(dir, config.ledger, database, log);
  const { watchSites } = config.articles.sites ? await import('./sites/reload.ts') : {};
  const lifetime = {};
  let stopWatching: (() => void) | undefined;
  let grouping: Promise<void> | undefined;
  let isStopped = false;
  const groupAll = async (): Promise<void> => {
    try {
      while (await groupBacklog(database)) if (await yieldToEventLoop().then(() => isStopped)) return;
    } catch (error) {
      log.warn(`cannot group the earlier articles into stories (${describeError(error)}); the next run tries again`);
    }
  };
  return {
    schedulerHooks(latestConfig, latestRecord) {
      const sites = storedSites(latestRecord);
      const isNeeded = sites.length > 0 || latestConfig.articles.replicas > 1;
      return isNeeded ? new MajorityPolicy(latestConfig, sites, lifetime) : undefined;
    },
    routes: articleRoutes(database, config.articles.public),
    panels: (tables) => readArticlePanels(tables, anchorer?.trouble),
    summary: summarize,
    start(coordinator) {
      anchorer?.start(() => coordinator.isFinished());
      grouping = groupAll();
      stopWatching = watchSites?.(config.articles.sites!, storedSites(record), database, log);
    },
    async close(isFinished) {
      stopWatching?.();
      if (!grouping) return;
      isStopped = !isFinished;
      await grouping;
      if (!anchorer || (await anchorer.finish(isFinished ? LAST_BATCH_MS : 0))) return;
      const { articles = 0, anchoredArticles = 0 } = await database
        .read((tables) => tables.counters.read())
        .catch((): Counts => ({}));
      if (articles > anchoredArticles)
        log.info(
          `${formatCount(articles - anchoredArticles, 'article')} will be anchored by the next run, or by \`dcrawl ledger anchor\``,
        );
    },
  };
}

async function summarize(tables: Tables): Promise<string[]> {
  const { articleUrls = 0 } = await tables.counters.read();
  const misses = await countMisses(tables);
  const accepted = `${formatCount(articleUrls, 'article')} accepted; see \`dcrawl export articles\`.`;
  return [
    misses > 0 ? `${accepted} ${formatCount(misses)} could not be extracted; see \`dcrawl export misses\`.` : accepted,
  ];
}
