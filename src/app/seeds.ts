import { existsSync } from 'node:fs';
import { reportProblems } from '../config/lists/problems.ts';
import { seedUrl } from '../config/value-types.ts';
import { UsageError } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';

/** Returns the seeds from the arguments or else the configuration, followed by those in the seed file. */
export async function collectSeeds(
  args: readonly string[],
  listed: readonly string[],
  file: string | undefined,
  log: Log,
): Promise<string[]> {
  const seeds = args.map((arg) => {
    const url = seedUrl.parse(arg.trim());
    if (url && !(existsSync(arg) && /\.(?:txt|csv|tsv|ini|md|jsonl?|xml|xlsx|gz|zip)$/i.test(arg))) return url;
    throw new UsageError(
      existsSync(arg)
        ? `${arg} is a file; use --seeds for a list of URLs, or -c for settings`
        : `"${arg}" is not ${seedUrl.expected}`,
    );
  });
  // Like any flag, URLs on the command line beat those in the configuration.
  if (seeds.length === 0) seeds.push(...listed);
  if (!file) return seeds;
  const [{ readListFile }, { parseSeedList }] = await Promise.all([
    import('../config/lists/list-file.ts'),
    import('../config/lists/seed-list.ts'),
  ]);
  const given = seeds.length;
  for (const part of await readListFile(file)) {
    const { urls, problems } = await parseSeedList(part, part.name);
    reportProblems(problems, part.name, log);
    for (const url of urls) seeds.push(url);
  }
  if (seeds.length === given) throw new UsageError(`${file === '-' ? 'stdin' : file} holds no URL`);
  return seeds;
}
