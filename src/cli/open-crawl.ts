import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Desk } from '../articles/desk.ts';
import { type DataDir, dataDirAt } from '../config/data-dir.ts';
import { UsageError } from '../config/errors.ts';
import { seedUrl } from '../config/kinds.ts';
import { configOf, readChoices } from '../config/load.ts';
import type { Log, LogFormat } from '../config/log.ts';
import type { Config } from '../config/schema.ts';
import { withoutLogin } from '../config/secrets.ts';
import { readUserFile } from '../config/user-text.ts';
import { Coordinator } from '../coordinator/coordinator.ts';
import { databaseUrlOf, rememberDatabase } from '../frontier/locate.ts';
import { plug } from '../frontier/plugged.ts';
import { readRecord } from '../frontier/records.ts';
import type { Database } from '../frontier/tables.ts';
import { Plugins } from '../plugins/plugins.ts';
import { parseHttpUrl } from '../web/url.ts';
import { claimDatabase } from './claim-database.ts';
import type { Invocation } from './flags.ts';
import { readLocalChoices, saveLocalChoices, sharedOf } from './local-choices.ts';
import { reportProblems } from './problems.ts';
import { choicesFor, warnOfChanges } from './run-choices.ts';
import { loadStrategyFiles } from './strategy-files.ts';

export interface OpenCrawl<L extends Log = Log> {
  dir: DataDir;
  config: Config;
  log: L;
  plugins: Plugins;
  database: Database;
  coordinator: Coordinator;
  /** A plain `crawl` has none. */
  desk: Desk | undefined;
  close(): Promise<void>;
}

export interface Opening<L extends Log> {
  role: 'crawl' | 'serve';
  logOf(format: LogFormat): L;
  /** Runs before the settings take effect, so that a start that fails there changes nothing. */
  prepare(start: Pick<OpenCrawl<L>, 'dir' | 'config' | 'log' | 'plugins'>): Promise<void>;
}

/** What `crawl` and `serve` both do first. */
export async function openCrawl<L extends Log>(
  invocation: Invocation,
  { role, logOf, prepare }: Opening<L>,
): Promise<OpenCrawl<L>> {
  const dir = dataDirAt(invocation.dir);
  const { 'crawl.seeds': listed = [], 'crawl.seeds_file': file, ...given } = await readChoices(invocation.sources);
  const local = readLocalChoices(dir);
  // That was the address of another listener.
  if ('server.listen' in given) delete local['server.public_url'];
  const hasSeeds =
    invocation.args.length > 0 || (listed as string[]).length > 0 || Boolean(file || given['articles.sites']);
  const log = logOf(configOf({ ...(!hasSeeds && local), ...given }).log.format);
  const seeds = await seedsOf(invocation.args, listed as string[], file as string | undefined, log);
  // The path must hold when the crawl is resumed from another folder.
  if (given['articles.sites']) given['articles.sites'] = resolve(given['articles.sites'] as string);
  const sitesPath = (hasSeeds ? given : { ...local, ...given })['articles.sites'] as string | null | undefined;
  const sites = sitesPath
    ? await (await import('../articles/site-files.ts')).readSites(sitesPath)
    : hasSeeds || sitesPath === null
      ? []
      : undefined;
  const siteSeeds = sites?.map(({ urlBase }) => urlBase) ?? [];
  if (hasSeeds) seeds.push(...siteSeeds);
  const url = databaseUrlOf(dir, given);
  const where = url ? withoutLogin(url) : dir.root;
  const noCrawl = new UsageError(
    `no URL to start from, and no crawl to resume in ${where}. Try: dcrawl ${role} https://example.org/`,
  );
  if (seeds.length === 0 && !url && !existsSync(dir.database)) throw noCrawl;

  const database = await claimDatabase(dir, url, role);
  let plugins: Plugins | undefined;
  let desk: Desk | undefined;
  const release = async (isFinished = false): Promise<void> => {
    await desk?.close(isFinished);
    await plugins?.stop(log);
    await database.close();
  };
  try {
    const record = await database.read((tables) => readRecord(tables, 'crawl'));
    if (seeds.length === 0 && !record) throw noCrawl;
    const earlier = record && {
      choices: { ...sharedOf(record.choices), ...local },
      seeds: await database.read((tables) => tables.seeds()),
      steered: record.steering?.names,
    };
    const choices = choicesFor({ given, seeds, earlier });
    warnOfChanges({ given, seeds, earlier }, choices, Boolean(invocation.options.recrawl), log);
    const config = configOf(choices);
    if (role === 'crawl' && (config.articles.replicas > 1 || new Set(config.client.roles).size < 2))
      throw new UsageError('replicas and roles need several clients; use `dcrawl serve`');
    if (role === 'serve' || (sites ?? record?.sites)?.length)
      desk = await (await import('../articles/desk.ts')).openDesk(dir, config, sites, database, log);
    plugins = new Plugins(config.plugins);
    const plugged = plug(await plugins.start('filter'), (await plugins.start('strategy'))[0], log);
    await prepare({ dir, config, log, plugins });
    await loadStrategyFiles(database, choices, given, log);
    if (url) rememberDatabase(dir, url);

    const coordinator = await Coordinator.open({
      database,
      choices: sharedOf(choices),
      seeds: (hasSeeds ? seeds : siteSeeds).map((seed) => parseHttpUrl(seed)!),
      sites,
      refereeOf: desk?.refereeOf,
      retryFailed: Boolean(invocation.options.retryFailed),
      recrawl: Boolean(invocation.options.recrawl),
      isLocal: role === 'crawl',
      plugged,
      // The code of a filter may have changed too.
      hasNewFilters: plugged.filters.length + configOf(local).plugins.filter.length > 0,
      log,
    });
    saveLocalChoices(dir, choices);
    desk?.start();
    const close = async (): Promise<void> => {
      coordinator.close();
      await release(await coordinator.isFinished().catch(() => false));
    };
    return { dir, config, log, plugins, database, coordinator, desk, close };
  } catch (error) {
    await release();
    throw error;
  }
}

export async function seedsOf(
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
  reportProblems(problems, name, log);
  if (urls.length === 0) throw new UsageError(`${name} holds no URL`);
  return seeds.concat(urls);
}
