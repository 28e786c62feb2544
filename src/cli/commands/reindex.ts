import { reindex } from '../../app/reindex.ts';
import { collectSeeds } from '../../app/seeds.ts';
import { readOverrides } from '../../config/load.ts';
import { readStatus } from '../../frontier/queries/status.ts';
import { formatCount } from '../../runtime/format.ts';
import { EXIT } from '../exit.ts';
import type { Invocation } from '../invocation.ts';
import { Progress } from '../progress.ts';
import { readCrawl } from '../read-crawl.ts';

export async function run(invocation: Invocation): Promise<number> {
  const log = new Progress();
  const { 'crawl.seeds': listed = [], 'crawl.seeds_file': file, ...given } = await readOverrides(invocation.sources);
  const seeds = await collectSeeds(invocation.args, listed as string[], file as string | undefined, log);
  return readCrawl(
    invocation,
    async (view) => {
      log.start(async () => `${formatCount((await readStatus(view.database)).done, 'page')} indexed`);
      const { archives, damaged, guessedSeed } = await reindex(view, seeds, given, log).finally(() => log.stop());

      const { done, queued } = await readStatus(view.database);
      log.info(
        `Indexed ${formatCount(archives, 'archive')}: ${formatCount(done, 'page')} stored, ${formatCount(queued)} queued.`,
      );
      if (guessedSeed)
        log.info(
          `Archives hold no settings, so the seed is taken to be ${guessedSeed}. To go on, run the crawl with its own seeds and flags.`,
        );
      return damaged > 0 ? EXIT.failed : EXIT.ok;
    },
    'serve',
  );
}
