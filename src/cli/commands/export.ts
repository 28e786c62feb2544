import { extname } from 'node:path';
import { ALL_EXPORTS } from '../../app/exports.ts';
import { seedUrl } from '../../config/value-types.ts';
import type { Output } from '../../results/output/rows.ts';
import { UsageError } from '../../runtime/errors.ts';
import { EXIT } from '../exit.ts';
import { type Invocation, parseOption } from '../invocation.ts';
import { Progress } from '../progress.ts';
import { readCrawl } from '../read-crawl.ts';

export async function run(invocation: Invocation): Promise<number> {
  const name = invocation.args[0]!;
  const options = {
    output: outputOf(name, invocation.options.out as string | undefined, Boolean(invocation.options.csv)),
    asMarkdown: Boolean(invocation.options.markdown),
    contentOnly: Boolean(invocation.options.contentOnly),
    site: parseOption(invocation, 'site', seedUrl),

    log: new Progress(),
  };

  if (options.asMarkdown && name !== 'text') throw new UsageError('--markdown goes with `export text`');
  if (options.contentOnly && name !== 'text') throw new UsageError('--content-only goes with `export text`');
  if (options.site && name !== 'sitemap') throw new UsageError('--site goes with `export sitemap`');
  const unread = await readCrawl(invocation, (view) => ALL_EXPORTS[name]!(view, options));
  return unread ? EXIT.failed : EXIT.ok;
}

function outputOf(name: string, file: string | undefined, isCsv: boolean): Output {
  if (['cdxj', 'wacz', 'sitemap'].includes(name) && isCsv)
    throw new UsageError(`${name} is a format of its own; leave out --csv`);
  if (name === 'cdxj' && file !== undefined) throw new UsageError('`export cdxj` prints to stdout; leave out --out');
  if (name === 'wacz' || name === 'sitemap' || file === undefined) return { format: isCsv ? 'csv' : 'jsonl', file };
  const extension = extname(file).toLowerCase();
  if (extension === '.csv' || (isCsv && extension !== '.parquet')) return { format: 'csv', file };
  if (isCsv) throw new UsageError(`${file} names a Parquet file; leave out --csv`);
  if (extension === '.parquet') return { format: 'parquet', file };
  if (extension === '.jsonl' || extension === '.ndjson') return { format: 'jsonl', file };
  throw new UsageError(`--out is "${file}"; expected a name that ends in .parquet, .csv or .jsonl`);
}
