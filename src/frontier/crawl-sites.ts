// What the seeds make of a crawl's scope. With a million seeds it takes seconds to read, so it outlives changes of settings.
import { type ConfigOverrides, resolveConfig } from '../config/load.ts';
import { domainOf, Scope, type ScopeMode, withoutWww } from '../web/url/scope.ts';
import { hostOf } from '../web/url/url.ts';
import type { Tables } from './db/database.ts';
import type { Counts } from './db/tables/counters.ts';
import { KeptSites } from './kept-rules.ts';
import type { CrawlRecord } from './records.ts';
import { readMovedFolders } from './reports/moved-seeds.ts';

/** The sites of a crawl, and the scopes that they make. */
export class CrawlSites {
  readonly scope: Scope;
  /** The counter `seedChanges` when they were read. */
  version = -1;
  seedCount = 0;
  /** How many of the folders that seeds have moved to are in the scope. */
  movedSeeds = 0;
  readonly mode: ScopeMode;
  readonly kept: KeptSites;
  /** The scope of each set of kept rules. */
  readonly keptScopes: Scope[];

  constructor(mode: ScopeMode, kept = new KeptSites(), keptModes: readonly ScopeMode[] = []) {
    this.mode = mode;
    this.scope = new Scope(mode);
    this.kept = kept;
    this.keptScopes = keptModes.map((each) => new Scope(each));
  }

  /** With `onlyFor`, the result is right only for URLs of that host, and is quick to read. */
  static async read(tables: Tables, record: CrawlRecord, counts: Counts, onlyFor?: string): Promise<CrawlSites> {
    const modeOf = (overrides: ConfigOverrides): ScopeMode => resolveConfig(overrides).crawl.scope;
    const sites = new CrawlSites(
      modeOf(record.choices),
      await KeptSites.read(tables, record),
      record.keptRules?.map(modeOf),
    );
    const add = (hrefs: readonly string[]): void => {
      for (const href of hrefs) sites.addSeed(new URL(href));
    };
    await tables.urls.forEachSeeds(add, onlyFor && withoutWww(domainOf(onlyFor)));
    sites.version = counts.seedChanges ?? 0;
    await sites.readMovedSeeds(tables, counts.movedSeeds ?? 0);
    return sites;
  }

  addSeed(seed: URL): void {
    this.seedCount++;
    this.scope.addSeed(seed);
    this.keptScopes[this.kept.indexOf(hostOf(seed))]?.addSeed(seed);
  }

  addMovedSeed(folder: URL): void {
    for (const scope of [this.scope, ...this.keptScopes]) scope.addFolder(folder);
  }

  /** Adds the folders that seeds have moved to since the last call. */
  async readMovedSeeds(tables: Tables, last: number): Promise<void> {
    for (const folder of await readMovedFolders(tables, this.movedSeeds, last)) this.addMovedSeed(folder);
    this.movedSeeds = last;
  }
}
