import { UsageError } from '../config/errors.ts';
import { moment, seedUrl } from '../config/kinds.ts';
import { EXIT } from './exit.ts';
import { captureOf, withCapture } from './find-capture.ts';
import type { Invocation } from './flags.ts';
import { print, readCrawl } from './read-crawl.ts';

export async function run(invocation: Invocation): Promise<number> {
  const href = seedUrl.parse(invocation.args[0]!);
  if (!href) throw new UsageError(`"${invocation.args[0]}" is not ${seedUrl.expected}`);
  const written = invocation.options.at as string | undefined;
  const at = written === undefined ? undefined : written === 'now' ? Infinity : moment('end').parse(written);
  if (written !== undefined && at === undefined)
    throw new UsageError(`--at is "${written}"; expected ${moment('end').expected}, or now`);
  await readCrawl(invocation, async (view) =>
    withCapture(view, await captureOf(view, href, at), async (chunks) => {
      for await (const chunk of chunks) await print(chunk);
    }),
  );
  return EXIT.ok;
}
