import { ALL_EXPORTS } from '../../app/exports.ts';
import { UsageError } from '../../runtime/errors.ts';
import { EXIT } from '../exit.ts';
import type { Invocation } from '../invocation.ts';
import { Progress } from '../progress.ts';
import { readCrawl } from '../read-crawl.ts';

export async function run(invocation: Invocation): Promise<number> {
  const name = invocation.args[0]!;
  const options = {
    isCsv: Boolean(invocation.options.csv),
    asMarkdown: Boolean(invocation.options.markdown),
    contentOnly: Boolean(invocation.options.contentOnly),
    out: invocation.options.out as string | undefined,
    log: new Progress(),
  };
  if ((name === 'cdxj' || name === 'wacz') && options.isCsv)
    throw new UsageError(`${name} is a format of its own; leave out --csv`);
  if (options.out && name !== 'wacz')
    throw new UsageError('--out goes with `export wacz`; the other exports print to stdout');
  if (options.asMarkdown && name !== 'text') throw new UsageError('--markdown goes with `export text`');
  if (options.contentOnly && name !== 'text') throw new UsageError('--content-only goes with `export text`');
  const unread = await readCrawl(invocation, (view) => ALL_EXPORTS[name]!(view, options));
  return unread ? EXIT.failed : EXIT.ok;
}
