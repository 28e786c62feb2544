import { seedUrl, timestamp } from '../../config/value-types.ts';
import { findCapture, withCapture } from '../../results/find-capture.ts';
import { UsageError } from '../../runtime/errors.ts';
import { print } from '../../runtime/stdout.ts';
import { EXIT } from '../exit.ts';
import type { Invocation } from '../invocation.ts';
import { readCrawl } from '../read-crawl.ts';

export async function run(invocation: Invocation): Promise<number> {
  const href = seedUrl.parse(invocation.args[0]!);
  if (!href) throw new UsageError(`"${invocation.args[0]}" is not ${seedUrl.expected}`);
  const written = invocation.options.at as string | undefined;
  const at = written === undefined ? undefined : written === 'now' ? Infinity : timestamp('end').parse(written);
  if (written !== undefined && at === undefined)
    throw new UsageError(`--at is "${written}"; expected ${timestamp('end').expected}, or now`);
  await readCrawl(invocation, async (view) =>
    withCapture(view, await findCapture(view, href, at), async (chunks) => {
      for await (const chunk of chunks) await print(chunk);
    }),
  );
  return EXIT.ok;
}
