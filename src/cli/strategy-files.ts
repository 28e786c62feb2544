import { resolve } from 'node:path';
import { UsageError } from '../config/errors.ts';
import { type Choices, configOf } from '../config/load.ts';
import { formatCount, type Log } from '../config/log.ts';
import { parseRankList } from '../config/rank-list.ts';
import { readUserFile } from '../config/user-text.ts';
import { importRanks } from '../frontier/ranks.ts';
import { readAtlas } from '../frontier/strategies/atlas.ts';
import type { Database } from '../frontier/tables.ts';
import { reportProblems } from './problems.ts';

/** Checks the files that the strategy in `choices` needs, and imports the ranks if they are among those just `given`. */
export async function loadStrategyFiles(database: Database, choices: Choices, given: Choices, log: Log): Promise<void> {
  const { strategy, crawl } = configOf(choices);
  if (strategy.assignment === 'region' && !strategy.geoFile)
    throw new UsageError('--assignment region needs a MaxMind-format file; name it with --geo-file');
  if (strategy.geoFile) choices['strategy.geo_file'] = resolve(strategy.geoFile);
  if (strategy.assignment === 'region') readAtlas(strategy.geoFile!);
  if (!given['strategy.ranks_file']) return;
  const file = strategy.ranksFile!;
  if (strategy.urlOrder !== 'pagerank' && strategy.hostOrder !== 'pagerank')
    throw new UsageError('--ranks needs --url-order pagerank or --host-order pagerank');
  const { ranks, problems } = parseRankList(await readUserFile(file), file);
  reportProblems(problems, file, log);
  if (ranks.length === 0) throw new UsageError(`${file} holds no line with a URL and then one number`);
  await importRanks(database, ranks, crawl);
  log.info(`Read ${formatCount(ranks.length, 'rank')} from ${file}.`);
}
