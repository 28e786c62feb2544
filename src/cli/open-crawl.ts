import { existsSync } from 'node:fs';
import { createFolder, type DataDir, dataDirAt } from '../config/data-dir.ts';
import { UsageError } from '../config/errors.ts';
import { seedUrl, type SiteHeader } from '../config/kinds.ts';
import { type Choices, configOf, readChoices } from '../config/load.ts';
import { tryLock } from '../config/lock.ts';
import type { Log } from '../config/log.ts';
import type { Config } from '../config/schema.ts';
import { readUserFile } from '../config/user-text.ts';
import { Coordinator } from '../coordinator/coordinator.ts';
import { loginsOfSeeds } from '../coordinator/settings.ts';
import { readCrawlRecord, saveCrawlRecord } from '../frontier/reading.ts';
import { openSqlite } from '../frontier/sqlite.ts';
import type { Database } from '../frontier/tables.ts';
import { parseHttpUrl } from '../web/url.ts';
import type { Invocation } from './flags.ts';

export interface OpenCrawl {
  dir: DataDir;
  config: Config;
  database: Database;
  coordinator: Coordinator;
  close(): Promise<void>;
}

const MAX_PROBLEMS_SHOWN = 100;

/**
 * What `crawl` and `serve` both do first. With seeds, the command line and the file are the whole configuration.
 * Without, the crawl goes on with the settings of its last run, changed by any that are given.
 */
export async function openCrawl(
  invocation: Invocation,
  log: Log,
  storeFor?: (config: Config, dir: DataDir) => string,
): Promise<OpenCrawl> {
  const dir = dataDirAt(invocation.dir);
  const { 'crawl.seeds': listed = [], 'crawl.seeds_file': file, ...given } = await readChoices(invocation.sources);
  const seeds = await seedsOf(invocation.args, listed as string[], file as string | undefined, log);
  const noCrawl = new UsageError(
    `no URL to start from, and no crawl to resume in ${dir.root}. Try: dcrawl ${invocation.command} https://example.org/`,
  );
  if (seeds.length === 0 && !existsSync(dir.database)) throw noCrawl;

  createFolder(dir.root);
  const unlock = tryLock(dir.crawlLock);
  if (!unlock)
    throw new Error(
      `another \`dcrawl crawl\` or \`dcrawl serve\` is using ${dir.root}. Stop it, or use another --dir.`,
    );
  let database: Database | undefined;
  try {
    database = openSqlite(dir.database, { role: storeFor ? 'serve' : 'crawl' });
    const record = await readCrawlRecord(database);
    if (seeds.length === 0 && !record) throw noCrawl;
    const choices: Choices = { ...(seeds.length === 0 && record?.choices), ...given };
    choices['crawl.auth'] = [...loginsOfSeeds(seeds), ...((choices['crawl.auth'] as SiteHeader[] | undefined) ?? [])];
    const config = configOf(choices);
    const coordinator = await Coordinator.open({
      database,
      config,
      previous: record && configOf(record.choices),
      seeds: seeds.map((seed) => parseHttpUrl(seed)!),
      retryFailed: Boolean(invocation.options.retryFailed),
      isLocal: !storeFor,
      store: storeFor?.(config, dir) ?? null,
      log,
    });
    const stores = [...new Set([...(storeFor ? [config.server.store] : []), ...(record?.stores ?? [])])];
    await saveCrawlRecord(database, { choices, stores }).catch((error: unknown) => {
      coordinator.close();
      throw error;
    });
    const close = async (): Promise<void> => {
      coordinator.close();
      await database!.close();
      unlock();
    };
    return { dir, config, database, coordinator, close };
  } catch (error) {
    await database?.close();
    unlock();
    throw error;
  }
}

async function seedsOf(
  args: readonly string[],
  listed: readonly string[],
  file: string | undefined,
  log: Log,
): Promise<string[]> {
  const seeds = args.map((arg) => {
    const url = seedUrl.parse(arg.trim());
    if (url && !(existsSync(arg) && /\.(?:txt|csv|tsv|ini)$/i.test(arg))) return url;
    throw new UsageError(
      existsSync(arg)
        ? `${arg} is a file; use --seeds for a list of URLs, or -c for settings`
        : `"${arg}" is not ${seedUrl.expected}`,
    );
  });
  // Like any flag, URLs on the command line beat those in the configuration.
  if (seeds.length === 0) seeds.push(...listed);
  if (!file) return seeds;
  const { parseSeedList } = await import('../config/seed-list.ts');
  const name = file === '-' ? 'stdin' : file;
  const { urls, problems } = parseSeedList(await readUserFile(file), name);
  for (const problem of problems.slice(0, MAX_PROBLEMS_SHOWN)) log.warn(problem);
  if (problems.length > MAX_PROBLEMS_SHOWN)
    log.warn(`${name}: ${problems.length - MAX_PROBLEMS_SHOWN} more lines have problems`);
  if (urls.length === 0) throw new UsageError(`${name} holds no URL`);
  return seeds.concat(urls);
}
