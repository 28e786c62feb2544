// The root of the wiring for `crawl`, `serve` and the library: from a request to a running coordinator.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { withoutLogin } from '../auth/secrets.ts';
import type { DataDir } from '../config/data-dir.ts';
import { type ConfigOverrides, resolveConfig } from '../config/load.ts';
import { readLocalOverrides, saveLocalOverrides, sharedOverrides } from '../config/local-overrides.ts';
import type { Config } from '../config/schema.ts';
import { Coordinator } from '../coordinator/coordinator.ts';
import type { Attachment, ExtensionInputs } from '../extension-api/extension.ts';
import { EXTENSIONS } from '../extensions/index.ts';
import type { Database } from '../frontier/db/database.ts';
import { findDatabaseUrl, rememberDatabase } from '../frontier/db/open.ts';
import type { GivenLogins } from '../frontier/logins/sites.ts';
import { type GuardedPlugins, guardPlugins } from '../frontier/plugin-guards.ts';
import { CRAWL, type CrawlRecord, type ExtensionFields } from '../frontier/records.ts';
import { renderPatternsOf } from '../frontier/rules.ts';
import { Plugins } from '../plugins/loader.ts';
import { UsageError } from '../runtime/errors.ts';
import { mapLazily } from '../runtime/iterables.ts';
import type { Log } from '../runtime/log.ts';
import { parsePageUrl, routeMatcher } from '../web/url/url.ts';
import { claimDatabase } from './claim-database.ts';
import { type CrawlRequest, INPUT_SETTINGS, isResumed } from './crawl-request.ts';
import { onlyForSeeds, readLogins } from './logins.ts';
import { needsEarlierSeeds, overridesForRun, warnOfChanges } from './run-overrides.ts';
import { collectSeeds } from './seeds.ts';
import { loadStrategyFiles } from './strategy-files.ts';

export interface SetupOptions {
  mode: 'crawl' | 'serve';
  log: Log;
  /** The coordinator will answer HTTP. */
  isListening: boolean;
}

/** The seeds and the extensions' inputs of one run. */
interface RunInputs {
  /** The settings that were given, without those that only name seeds. */
  given: ConfigOverrides;
  /** The settings that the folder remembers for this machine. */
  local: ConfigOverrides;
  /** Empty if the run is resumed. */
  seeds: string[];
  /** The seeds in the extensions' input files, which a resumed run reads again. */
  extensionSeeds: string[];
  extensionFields: ExtensionFields;
}

/**
 * A crawl whose database is open, and whose new settings are not yet in force. Between `open` and `start` the caller
 * prepares whatever else may fail, such as a port or worker threads, so that a start that fails changes nothing.
 */
export class CrawlSetup {
  readonly dir: DataDir;
  readonly log: Log;
  readonly config: Config;
  readonly database: Database;
  readonly plugins: Plugins;
  readonly extensions: Attachment[] = [];
  readonly #request: CrawlRequest;
  readonly #inputs: RunInputs;
  readonly #overrides: ConfigOverrides;
  readonly #isLocal: boolean;
  #frontierPlugins: GuardedPlugins | undefined;
  #logins: GivenLogins | undefined;
  #coordinator: Coordinator | undefined;

  private constructor(
    request: CrawlRequest,
    { mode, log }: SetupOptions,
    inputs: RunInputs,
    overrides: ConfigOverrides,
    database: Database,
  ) {
    this.dir = request.dir;
    this.log = log;
    this.config = resolveConfig(overrides);
    this.database = database;
    this.plugins = new Plugins(this.config.plugins);
    this.#request = request;
    this.#inputs = inputs;
    this.#overrides = overrides;
    this.#isLocal = mode === 'crawl';
  }

  /** Reads the inputs, opens the database, works out the settings, and loads the extensions and plug-ins. */
  static async open(request: CrawlRequest, options: SetupOptions): Promise<CrawlSetup> {
    const { dir } = request;
    const { mode, log, isListening } = options;
    const inputs = await readInputs(request, log);
    const { given, local, seeds } = inputs;
    const url = findDatabaseUrl(dir, given);
    const where = url ? withoutLogin(url) : dir.root;
    const noCrawl = new UsageError(
      `no URL to start from, and no crawl to resume in ${where}. Try: dcrawl ${mode} https://example.org/`,
    );
    if (seeds.length === 0 && !url && !existsSync(dir.database)) throw noCrawl;

    const database = await claimDatabase(dir, url, mode);
    let setup: CrawlSetup | undefined;
    try {
      const record = await database.read((tables) => tables.records.get(CRAWL));
      if (seeds.length === 0 && !record) throw noCrawl;
      const earlier = record && {
        overrides: { ...sharedOverrides(record.choices), ...local },
        seeds: needsEarlierSeeds(seeds, given) ? await database.read((tables) => tables.urls.seeds()) : [],
        changedByControl: record.steering?.names,
      };
      const overrides = overridesForRun({ given, seeds, earlier });
      warnOfChanges({ given, seeds, earlier }, overrides, Boolean(request.recrawl), log);
      setup = new CrawlSetup(request, options, inputs, overrides, database);
      const logins = await readLogins(setup.config, given, seeds.length > 0 ? seeds : earlier!.seeds, log);
      setup.#logins = request.checksLinks ? onlyForSeeds(logins, seeds) : logins;
      await setup.#load({ ...record, ...inputs.extensionFields }, isListening);
      return setup;
    } catch (error) {
      await (setup ?? database).close();
      throw error;
    }
  }

  /** Puts the settings in force, adds the seeds, and returns the running coordinator. */
  async start(): Promise<Coordinator> {
    const { dir, database, log, extensions } = this;
    const { given, local, seeds, extensionSeeds, extensionFields } = this.#inputs;
    const plugins = this.#frontierPlugins!;
    const isRoute = routeMatcher(renderPatternsOf(this.config));
    await loadStrategyFiles(database, this.#overrides, given, log);
    const url = findDatabaseUrl(dir, given);
    if (url) rememberDatabase(dir, url);
    this.#coordinator = await Coordinator.open({
      database,
      log,
      overrides: sharedOverrides(this.#overrides),
      seeds: mapLazily(seeds.length > 0 ? seeds : extensionSeeds, (seed) => parsePageUrl(seed, isRoute)!),
      isNewRun: seeds.length > 0,
      extensions,
      extensionFields,
      plugins,
      logins: this.#logins,
      checksLinks: this.#request.checksLinks,
      retryFailed: Boolean(this.#request.retryFailed),
      recrawl: this.#request.recrawl,
      isLocal: this.#isLocal,
      // The code of a filter may have changed since the last run.
      hasNewFilters: plugins.filters.length + resolveConfig(local).plugins.filter.length > 0,
    });
    // They may be millions, and are in the database now.
    seeds.length = 0;
    saveLocalOverrides(dir, this.#overrides);
    for (const extension of extensions) extension.start?.(this.#coordinator);
    return this.#coordinator;
  }

  async close(): Promise<void> {
    this.#coordinator?.close();
    const isFinished = await this.#coordinator?.isFinished().catch(() => false);
    for (const extension of this.extensions) await extension.close?.(Boolean(isFinished));
    await this.plugins.stop(this.log);
    await this.database.close();
  }

  async #load(record: Partial<CrawlRecord>, isListening: boolean): Promise<void> {
    const { dir, config, database, log, plugins } = this;
    for (const extension of EXTENSIONS) {
      const attachment = await extension.attach?.({
        dir,
        config,
        database,
        log,
        record,
        isLocal: this.#isLocal,
        isListening,
      });
      if (attachment) this.extensions.push(attachment);
    }
    const filters = await plugins.start('filter');
    const [strategy] = await plugins.start('strategy');
    this.#frontierPlugins = guardPlugins(filters, strategy, log);
  }
}

async function readInputs(request: CrawlRequest, log: Log): Promise<RunInputs> {
  const { 'crawl.seeds': listed = [], 'crawl.seeds_file': file, ...given } = request.overrides;
  const local = readLocalOverrides(request.dir);
  // The remembered public URL belongs to the old address.
  if ('server.listen' in given) delete local['server.public_url'];
  // An absolute path still holds when the crawl is resumed from another folder.
  for (const name of [...INPUT_SETTINGS, 'login.file']) if (given[name]) given[name] = resolve(given[name] as string);

  const ownSeeds = await collectSeeds(request.urls, listed as string[], file as string | undefined, log);
  const resumed = isResumed(request);
  const inputs: ExtensionInputs[] = [];
  for (const extension of EXTENSIONS) {
    if (extension.readInputs)
      inputs.push(await extension.readInputs(resumed ? { ...local, ...given } : given, resumed));
  }
  const extensionSeeds = inputs.flatMap(({ seeds }) => seeds);
  return {
    given,
    local,
    seeds: resumed ? [] : ownSeeds.concat(extensionSeeds),
    extensionSeeds,
    extensionFields: Object.assign({}, ...inputs.map(({ fields }) => fields)),
  };
}
