import { resolve } from 'node:path';
import { reportProblems } from '../config/lists/problems.ts';
import { type ConfigOverrides, resolveConfig } from '../config/load.ts';
import type { Database } from '../frontier/db/database.ts';
import { importRanks } from '../frontier/ranking/imported-ranks.ts';
import { openGeoIp } from '../frontier/scheduling/geoip.ts';
import { UsageError } from '../runtime/errors.ts';
import { formatCount } from '../runtime/format.ts';
import type { Log } from '../runtime/log.ts';

/** Checks the files that the strategy needs, and imports the ranks if their file is among the `given` settings. */
export async function loadStrategyFiles(
  database: Database,
  overrides: ConfigOverrides,
  given: ConfigOverrides,
  log: Log,
): Promise<void> {
  const { strategy, crawl } = resolveConfig(overrides);
  if (strategy.assignment === 'region' && !strategy.geoFile)
    throw new UsageError('--assignment region needs a MaxMind-format file; name it with --geo-file');
  if (!strategy.focus && [strategy.hostOrder, strategy.urlOrder].includes('focus'))
    throw new UsageError('the order "focus" needs a topic; give its words with --focus');
  if (strategy.geoFile) overrides['strategy.geo_file'] = resolve(strategy.geoFile);
  if (strategy.assignment === 'region') openGeoIp(strategy.geoFile!);
  if (!given['strategy.ranks_file']) return;
  const file = strategy.ranksFile!;
  if (strategy.urlOrder !== 'pagerank' && strategy.hostOrder !== 'pagerank')
    throw new UsageError('--ranks needs --url-order pagerank or --host-order pagerank');
  const [{ readListFile }, { parseRankList }] = await Promise.all([
    import('../config/lists/list-file.ts'),
    import('../config/lists/rank-list.ts'),
  ]);
  const [part, other] = await readListFile(file);
  if (other) throw new UsageError(`${file} holds several lists; expected one of ranks`);
  const { ranks, isByPosition, isBySite, problems } = parseRankList(part ?? { text: '', isGuessed: false }, file);
  reportProblems(problems, file, log);
  if (ranks.length === 0) throw new UsageError(`${file} holds no line with a URL and one number`);
  const isLowBest = strategy.ranksBest === 'auto' ? isByPosition : strategy.ranksBest === 'low';
  // Importance falls about as one over the position (Zipf's law), and a URL without a rank has 0.
  if (isLowBest) for (const entry of ranks) entry[1] = 1 / (1 + entry[1]);
  await importRanks(database, ranks, crawl, isBySite);
  const [best, worst] = isLowBest ? ['low', 'high'] : ['high', 'low'];
  log.info(
    `Read ${formatCount(ranks.length, 'rank')} from ${file}. A ${best} number is taken as better; --ranks-best ${worst} turns that round.`,
  );
}
