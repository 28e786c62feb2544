import { UsageError } from '../config/errors.ts';
import { configOf, readChoices } from '../config/load.ts';
import { readRecord } from '../frontier/records.ts';
import { steer } from '../frontier/steering.ts';
import { EXIT } from './exit.ts';
import type { Invocation } from './flags.ts';
import { Progress } from './progress.ts';
import { type CrawlView, print, readCrawl } from './read-crawl.ts';
import { loadStrategyFiles } from './strategy-files.ts';

export async function run(invocation: Invocation): Promise<number> {
  const given = Object.fromEntries(
    Object.entries(await readChoices(invocation.sources)).filter(([name]) => name.startsWith('strategy.')),
  );
  const other = invocation.sources.assignments.find((text) => /^(?:crawl|recrawl|limits)\./i.test(text));
  if (other) throw new UsageError(`this changes only the strategy; use: dcrawl ctl set ${other}`);
  const isChange = Object.keys(given).length > 0;
  const act = async ({ database, dir }: CrawlView): Promise<void> => {
    const record = await database.read((tables) => readRecord(tables, 'crawl'));
    if (!record) throw new Error(`no crawl has begun in ${dir.root}`);
    const choices = { ...record.choices, ...given };
    if (isChange) {
      await loadStrategyFiles(database, choices, given, new Progress());
      await steer(database, {
        choices: Object.fromEntries(Object.keys(given).map((name) => [name, choices[name]])),
        recalls: true,
      });
    }
    const { hostOrder, urlOrder, assignment, ranksFile } = configOf(choices).strategy;
    await print(
      `host-order ${hostOrder}\nurl-order  ${urlOrder}\nassignment ${assignment}\n${ranksFile ? `ranks      ${ranksFile}\n` : ''}`,
    );
  };
  await readCrawl(invocation, act, isChange ? 'edit' : 'read');
  return EXIT.ok;
}
