import type { Tables } from './db/database.ts';
import { DUE_NOW, type HostRow, type NewUrl, type UrlRow, type UrlState } from './db/rows.ts';
import { NeedsExclusive } from './db/sql.ts';
import type { Counts } from './db/tables/counters.ts';
import type { UrlChange } from './db/tables/urls.ts';
import { shouldDeprioritize } from './reports/dedup.ts';
import type { Rules } from './rules.ts';
import { isPresumedDead } from './scheduling/circuit-breaker.ts';

/** What a transaction has done that the coordinator acts on after the commit. */
export interface FrontierEvents {
  /** Clients for which there may be more work. */
  clients: Set<string>;
  /** There may be work for any client. */
  hasWorkForAll: boolean;
  /** Seeds' redirects that were not followed. */
  skippedSeedRedirects: { url: string; reason: string }[];
  /** For the log. */
  warnings: string[];
  notices: string[];
}

const LINK_FIELDS = ['url', 'kind', 'depth', 'hops', 'nofollow'];
interface HostChange {
  found: number;
  dueAt: number;
  prospect?: number;
}

const BEFORE_ALL = -1e300;
/** Assets follow their page closely, in any order of URLs. */
const ASSET_PRIORITY = -1e299;

/**
 * One write transaction on the frontier. Every change of a URL passes through it, which keeps the counters and
 * priorities right. Changes are buffered until a flush or `finish`.
 */
export class FrontierTransaction {
  readonly tables: Tables;
  readonly countsBefore: Counts;
  readonly rules: Rules;
  readonly events: FrontierEvents = {
    clients: new Set(),
    hasWorkForAll: false,
    skippedSeedRedirects: [],
    warnings: [],
    notices: [],
  };
  readonly #counts = new Map<string, number>();
  readonly #floors: Record<string, number> = {};
  #moves: UrlChange[] = [];
  readonly #waiting = new Set<number>();
  readonly #hostChanges = new Map<number, HostChange>();

  constructor(tables: Tables, countsBefore: Counts, rules: Rules) {
    this.tables = tables;
    this.countsBefore = countsBefore;
    this.rules = rules;
  }

  addToCounter(name: string, change: number): void {
    this.#counts.set(name, (this.#counts.get(name) ?? 0) + change);
  }

  /** Raises a counter to at least a value. Unlike an addition, that is right if other transactions do the same. */
  raiseCounter(name: string, value: number): void {
    this.#floors[name] = Math.max(value, this.#floors[name] ?? value);
  }

  /** Returns a counter's value, with this transaction's changes so far. */
  readCounter(name: string): number {
    return Math.max((this.countsBefore[name] ?? 0) + (this.#counts.get(name) ?? 0), this.#floors[name] ?? -Infinity);
  }

  /** Counts a URL as it enters a state. */
  countNewState({ hostId, state, reason, notes }: NewUrl | UrlRow, isFound = false): void {
    if (notes?.isEmbedded && !reason) this.addToCounter(`assets:${state}`, 1);
    this.addToCounter(reason ? `${state}:${reason}` : state, 1);
    if (state !== 'queued') return;
    this.#waiting.add(hostId);
    if (isFound && this.rules.signals.has('size')) this.#hostChangeFor(hostId).found++;
  }

  /** Moves a URL to a state. What described the state that it leaves is cleared. */
  move(row: UrlRow, state: UrlState, fields: Partial<UrlRow> = {}): void {
    this.#move(row, state, fields, LINK_FIELDS.some((name) => name in fields) ? 'link' : 'state');
  }

  /** Moves a queued URL to `leased`. That is quicker to write than other moves, as its notes are not saved. */
  leaseUnchanged(row: UrlRow): void {
    this.#move(row, 'leased', {}, 'lease');
  }

  #move(row: UrlRow, state: UrlState, fields: Partial<UrlRow>, extent: UrlChange['extent']): void {
    const was = row.state;
    this.addToCounter(row.reason ? `${was}:${row.reason}` : was, -1);
    if (row.notes.isEmbedded && !row.reason) this.addToCounter(`assets:${was}`, -1);
    this.#setDue(row, fields.dueAt ?? null);
    Object.assign(row, { state, reason: null, detail: null, status: null, location: null, captureId: null }, fields);
    this.countNewState(row, was === 'skipped');
    this.#save(row, was, extent);
  }

  /** Notes that a document needs a URL that has not been fetched. */
  markEmbedded(row: UrlRow, referer: string | undefined): void {
    if (!row.notes.isEmbedded && !row.reason) this.addToCounter(`assets:${row.state}`, 1);
    Object.assign(row.notes, { isEmbedded: true, referer });
  }

  /** Returns the URLs in a state that count against `--max-pages`. */
  countPages(state: 'done' | 'leased'): number {
    return this.readCounter(state) - this.readCounter(`assets:${state}`);
  }

  /** Saves a URL whose notes have changed, and recomputes its priority. */
  update(row: UrlRow, dueAt = row.dueAt): void {
    this.#setDue(row, dueAt);
    this.#save(row, row.state, 'link');
  }

  urlPriority(row: Pick<UrlRow, 'id' | 'url' | 'depth' | 'notes'>): number | null {
    return row.notes.isEmbedded ? ASSET_PRIORITY : this.rules.urlOrder.priorityOf(row, this.rules.random);
  }

  /** Notes that a host may have URLs to fetch. */
  markWaiting(hostId: number): void {
    this.#waiting.add(hostId);
  }

  /** Writes the buffered URL changes. Call it before reading URLs that may have changed. */
  async flushUrls(): Promise<void> {
    if (this.#moves.length > 0) await this.tables.urls.save(this.#moves);
    this.#moves = [];
  }

  async saveHosts(hosts: readonly HostRow[]): Promise<void> {
    const { hostOrder, random } = this.rules;
    for (const host of hosts)
      Object.assign(host, {
        priority: hostOrder.priorityOf(host, random) ?? 0,
        isDeprioritized: shouldDeprioritize(host) || isPresumedDead(host),
      });
    await this.tables.hosts.save(hosts);
  }

  /** Updates the hosts whose URLs have changed. Save any hosts that you hold first, as this reads them again. */
  async flushHosts(): Promise<void> {
    const changed = await this.tables.hosts.byId([...this.#hostChanges.keys()]);
    const others = [...this.#waiting].filter((id) => !this.#hostChanges.has(id));
    const hosts = [...changed, ...(await this.tables.hosts.notWaiting(others))];
    for (const host of hosts) {
      const { found = 0, dueAt = Infinity, prospect } = this.#hostChanges.get(host.id) ?? {};
      if (found > 0) host.notes.found = (host.notes.found ?? 0) + found;
      if (prospect !== undefined) host.notes.prospect = Math.max(prospect, host.notes.prospect ?? Number(host.isSeed));
      if (dueAt < (host.dueAt ?? Infinity)) host.dueAt = dueAt;
      if (host.waiting || !this.#waiting.has(host.id)) continue;
      Object.assign(host, { waiting: true, readyAt: Math.max(host.readyAt, this.tables.now) });
      if (host.client) this.events.clients.add(host.client);
      else {
        this.addToCounter('hosts', 1);
        this.events.hasWorkForAll = true;
      }
    }
    await this.saveHosts(hosts);
    this.#waiting.clear();
    this.#hostChanges.clear();
  }

  async finish(): Promise<void> {
    await this.flushUrls();
    await this.flushHosts();
    await this.tables.counters.add(Object.fromEntries(this.#counts), this.#floors);
  }

  #save(row: UrlRow, was: UrlState, extent: UrlChange['extent']): void {
    if (!this.tables.hosts.mayWrite(row.hostId)) throw new NeedsExclusive();
    if (row.dueAt !== DUE_NOW) row.priority = row.state === 'queued' ? this.urlPriority(row) : null;
    else if (row.kind === 'seed' && this.rules.recrawl.seedInterval) row.priority = BEFORE_ALL;
    else row.priority = this.urlPriority(row) ?? row.priority ?? 0;
    if (row.state === 'queued' && row.notes.prospect !== undefined) {
      const change = this.#hostChangeFor(row.hostId);
      change.prospect = Math.max(row.notes.prospect, change.prospect ?? 0);
    }
    this.#moves.push({ row, was, extent });
  }

  #setDue(row: UrlRow, dueAt: number | null): void {
    if (dueAt === row.dueAt) return;
    this.addToCounter('due', Number(dueAt === DUE_NOW) - Number(row.dueAt === DUE_NOW));
    // If the order gives no priority, the longest overdue goes first.
    if (dueAt === DUE_NOW) row.priority = row.dueAt;
    row.dueAt = dueAt;
    if (dueAt === DUE_NOW) this.#waiting.add(row.hostId);
    else if (dueAt !== null)
      this.#hostChangeFor(row.hostId).dueAt = Math.min(dueAt, this.#hostChangeFor(row.hostId).dueAt);
  }

  #hostChangeFor(hostId: number): HostChange {
    if (!this.#hostChanges.has(hostId)) this.#hostChanges.set(hostId, { found: 0, dueAt: Infinity });
    return this.#hostChanges.get(hostId)!;
  }
}
