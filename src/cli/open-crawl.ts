import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { type DataDir, dataDirAt } from '../config/data-dir.ts';
import { UsageError } from '../config/errors.ts';
import { seedUrl } from '../config/kinds.ts';
import { type Choices, configOf, readChoices } from '../config/load.ts';
import type { Log } from '../config/log.ts';
import type { Config } from '../config/schema.ts';
import { withoutLogin } from '../config/secrets.ts';
import { readUserFile } from '../config/user-text.ts';
import { Coordinator } from '../coordinator/coordinator.ts';
import { databaseUrlOf, rememberDatabase } from '../frontier/locate.ts';
import { readRecord } from '../frontier/records.ts';
import type { Database } from '../frontier/tables.ts';
import { parseHttpUrl } from '../web/url.ts';
import { claimDatabase } from './claim-database.ts';
import type { Invocation } from './flags.ts';
import { tuneEngine } from './engine.ts';
import { reportProblems } from './problems.ts';
import { choicesFor, warnOfChanges } from './run-choices.ts';
import { loadStrategyFiles } from './strategy-files.ts';

export interface OpenCrawl {
  dir: DataDir;
  config: Config;
  database: Database;
  coordinator: Coordinator;
  close(): Promise<void>;
}

/** Settings that the folder keeps, and a shared database does not. */
const OF_ONE_COORDINATOR = /^server\.(?:database|listen|public_url|tls_cert|tls_key)$/;

/**
 * What `crawl` and `serve` both do first. `prepare` runs before the settings take effect, so that a start that fails
 * there changes nothing.
 */
export async function openCrawl(
  invocation: Invocation,
  log: Log,
  role: 'crawl' | 'serve',
  prepare?: (config: Config, dir: DataDir) => Promise<void>,
): Promise<OpenCrawl> {
  const dir = dataDirAt(invocation.dir);
  const { 'crawl.seeds': listed = [], 'crawl.seeds_file': file, ...given } = await readChoices(invocation.sources);
  const seeds = await seedsOf(invocation.args, listed as string[], file as string | undefined, log);
  const url = databaseUrlOf(dir, given);
  const where = url ? withoutLogin(url) : dir.root;
  const noCrawl = new UsageError(
    `no URL to start from, and no crawl to resume in ${where}. Try: dcrawl ${role} https://example.org/`,
  );
  if (seeds.length === 0 && !url && !existsSync(dir.database)) throw noCrawl;

  tuneEngine();
  const database = await claimDatabase(dir, url, role);
  try {
    const record = await database.read((tables) => readRecord(tables, 'crawl'));
    if (seeds.length === 0 && !record) throw noCrawl;
    const earlier = record && {
      choices: { ...record.choices, ...(url && lastOwnChoices(dir, given)) },
      seeds: await database.read((tables) => tables.seeds()),
    };
    const choices = choicesFor({ given, seeds, earlier });
    warnOfChanges({ given, seeds, earlier }, choices, Boolean(invocation.options.recrawl), log);
    await prepare?.(configOf(choices), dir);
    await loadStrategyFiles(database, choices, given, log);
    const pick = (isOwn: boolean): Choices =>
      Object.fromEntries(
        Object.entries(choices).filter(([name]) => Boolean(url && OF_ONE_COORDINATOR.test(name)) === isOwn),
      );
    if (url) {
      rememberDatabase(dir, url);
      writeFileSync(dir.serveChoices, JSON.stringify(pick(true)), { mode: 0o600 });
    }
    const coordinator = await Coordinator.open({
      database,
      choices: pick(false),
      seeds: seeds.map((seed) => parseHttpUrl(seed)!),
      retryFailed: Boolean(invocation.options.retryFailed),
      recrawl: Boolean(invocation.options.recrawl),
      isLocal: role === 'crawl',
      log,
    });
    const close = (): Promise<void> => (coordinator.close(), database.close());
    return { dir, config: configOf(choices), database, coordinator, close };
  } catch (error) {
    await database.close();
    throw error;
  }
}

function lastOwnChoices(dir: DataDir, given: Choices): Choices {
  const last = JSON.parse((existsSync(dir.serveChoices) && readFileSync(dir.serveChoices, 'utf8')) || '{}') as Choices;
  // That was the address of another listener.
  if ('server.listen' in given) delete last['server.public_url'];
  return last;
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
  reportProblems(problems, name, log);
  if (urls.length === 0) throw new UsageError(`${name} holds no URL`);
  return seeds.concat(urls);
}
