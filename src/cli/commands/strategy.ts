import { loadStrategyFiles } from '../../app/strategy-files.ts';
import { readOverrides, resolveConfig } from '../../config/load.ts';
import { submitControlChange } from '../../frontier/control/changes.ts';
import { CRAWL } from '../../frontier/records.ts';
import type { CrawlView } from '../../results/crawl-view.ts';
import { UsageError } from '../../runtime/errors.ts';
import { printable } from '../../runtime/format.ts';
import { print } from '../../runtime/stdout.ts';
import { EXIT } from '../exit.ts';
import type { Invocation } from '../invocation.ts';
import { Progress } from '../progress.ts';
import { readCrawl } from '../read-crawl.ts';

export async function run(invocation: Invocation): Promise<number> {
  const given = Object.fromEntries(
    Object.entries(await readOverrides(invocation.sources)).filter(([name]) => name.startsWith('strategy.')),
  );
  const other = invocation.sources.assignments.find((text) => /^(?:crawl|recrawl|limits)\./i.test(text));
  if (other) throw new UsageError(`this changes only the strategy; use: dcrawl ctl set ${other}`);
  const isChange = Object.keys(given).length > 0;
  const act = async ({ database, dir }: CrawlView): Promise<void> => {
    const record = await database.read((tables) => tables.records.get(CRAWL));
    if (!record) throw new Error(`no crawl has begun in ${dir.root}`);
    const overrides = { ...record.choices, ...given };
    if (isChange) {
      await loadStrategyFiles(database, overrides, given, new Progress());
      await submitControlChange(database, {
        overrides: Object.fromEntries(Object.keys(given).map((name) => [name, overrides[name]])),
        recalls: true,
      });
    }
    const { hostOrder, urlOrder, assignment, focus, ranksFile } = resolveConfig(overrides).strategy;
    await print(
      `host-order ${hostOrder}\nurl-order  ${urlOrder}\nassignment ${assignment}\n${focus ? `focus      ${printable(focus)}\n` : ''}${ranksFile ? `ranks      ${ranksFile}\n` : ''}`,
    );
  };
  await readCrawl(invocation, act, isChange ? 'edit' : 'read');
  return EXIT.ok;
}
