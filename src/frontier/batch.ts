import { isPresumedDead } from './circuit-breaker.ts';
import type { Rules } from './rules.ts';
import type { HostRow, Tables, UrlRow, UrlState } from './tables.ts';
import { isSunk } from './waste.ts';

/** What a transaction did that others wait for. */
export interface News {
  /** Clients for which there may be more work. */
  clients: Set<string>;
  /** There may be work for any client. */
  forAll: boolean;
  /** Seeds' redirects that were not followed. */
  strays: { url: string; reason: string }[];
  /** For the log. */
  warnings: string[];
  notices: string[];
}

/** The `dueAt` of a page whose revisit is owed now. Such pages are ordered by their priority alone. */
export const RIPE = 0;
const BEFORE_ALL = -1e300;

/** One transaction's changes. Every change of a URL passes through here, so the counts and the orders cannot drift. */
export class Batch {
  readonly tables: Tables;
  readonly countsBefore: Readonly<Record<string, number>>;
  readonly rules: Rules;
  readonly news: News = { clients: new Set(), forAll: false, strays: [], warnings: [], notices: [] };
  readonly #counts = new Map<string, number>();
  #moves: { row: UrlRow; was: UrlState }[] = [];
  readonly #waiting = new Set<number>();
  readonly #hostChanges = new Map<number, { found: number; dueAt: number }>();

  constructor(tables: Tables, countsBefore: Record<string, number>, rules: Rules) {
    this.tables = tables;
    this.countsBefore = countsBefore;
    this.rules = rules;
  }

  count(name: string, change: number): void {
    this.#counts.set(name, (this.#counts.get(name) ?? 0) + change);
  }

  /** A counter with this batch's changes so far. */
  counted(name: string): number {
    return (this.countsBefore[name] ?? 0) + (this.#counts.get(name) ?? 0);
  }

  /** Counts a URL as it enters a state. */
  enter({ hostId, state, reason }: Pick<UrlRow, 'hostId' | 'state' | 'reason'>, isFound = false): void {
    this.count(reason ? `${state}:${reason}` : state, 1);
    if (state !== 'queued') return;
    this.#waiting.add(hostId);
    if (isFound && this.rules.signals.has('size')) this.#changeOf(hostId).found++;
  }

  /** Moves a URL to a state. What described the state that it leaves is cleared. */
  move(row: UrlRow, state: UrlState, fields: Partial<UrlRow> = {}): void {
    const was = row.state;
    this.count(row.reason ? `${was}:${row.reason}` : was, -1);
    this.#setDue(row, fields.dueAt ?? null);
    Object.assign(row, { state, reason: null, detail: null, status: null, location: null, captureId: null }, fields);
    this.enter(row, was === 'skipped');
    this.#save(row, was);
  }

  /** Saves a URL whose notes have changed, in its new place in the order. */
  update(row: UrlRow, dueAt = row.dueAt): void {
    this.#setDue(row, dueAt);
    this.#save(row, row.state);
  }

  priorityOf(row: Pick<UrlRow, 'id' | 'url' | 'depth' | 'notes'>): number | null {
    return this.rules.urlOrder.priorityOf(row, this.rules.random);
  }

  /** The host has work, or will be looked at to see. */
  wake(hostId: number): void {
    this.#waiting.add(hostId);
  }

  /** Writes the moves so far. Call it before reading URLs that may have moved. */
  async saveUrls(): Promise<void> {
    if (this.#moves.length > 0) await this.tables.saveUrls(this.#moves);
    this.#moves = [];
  }

  async saveHosts(hosts: readonly HostRow[]): Promise<void> {
    const { hostOrder, random } = this.rules;
    for (const host of hosts)
      Object.assign(host, {
        priority: hostOrder.priorityOf(host, random) ?? 0,
        isSunk: isSunk(host) || isPresumedDead(host),
      });
    await this.tables.saveHosts(hosts);
  }

  /** Tells hosts what happened to their URLs. Save the hosts that you hold first, as this reads them anew. */
  async settleHosts(): Promise<void> {
    const changed = this.#hostChanges.size > 0 ? await this.tables.hostsById([...this.#hostChanges.keys()]) : [];
    const others = [...this.#waiting].filter((id) => !this.#hostChanges.has(id));
    const hosts = [...changed, ...(others.length > 0 ? await this.tables.hostsNotWaiting(others) : [])];
    for (const host of hosts) {
      const { found = 0, dueAt = Infinity } = this.#hostChanges.get(host.id) ?? {};
      if (found > 0) host.notes.found = (host.notes.found ?? 0) + found;
      if (dueAt < (host.dueAt ?? Infinity)) host.dueAt = dueAt;
      if (host.waiting || !this.#waiting.has(host.id)) continue;
      Object.assign(host, { waiting: true, readyAt: Math.max(host.readyAt, this.tables.now) });
      if (host.client) this.news.clients.add(host.client);
      else {
        this.count('hosts', 1);
        this.news.forAll = true;
      }
    }
    await this.saveHosts(hosts);
    this.#waiting.clear();
    this.#hostChanges.clear();
  }

  async finish(): Promise<void> {
    await this.saveUrls();
    await this.settleHosts();
    await this.tables.addCounts(this.#counts);
  }

  #save(row: UrlRow, was: UrlState): void {
    if (row.dueAt !== RIPE) row.priority = row.state === 'queued' ? this.priorityOf(row) : null;
    else if (row.kind === 'seed' && this.rules.recrawl.seedInterval) row.priority = BEFORE_ALL;
    else row.priority = this.priorityOf(row) ?? row.priority ?? 0;
    this.#moves.push({ row, was });
  }

  #setDue(row: UrlRow, dueAt: number | null): void {
    if (dueAt === row.dueAt) return;
    this.count('due', Number(dueAt === RIPE) - Number(row.dueAt === RIPE));
    // Where the order has no opinion, the longest overdue goes first.
    if (dueAt === RIPE) row.priority = row.dueAt;
    row.dueAt = dueAt;
    if (dueAt === RIPE) this.#waiting.add(row.hostId);
    else if (dueAt !== null) this.#changeOf(row.hostId).dueAt = Math.min(dueAt, this.#changeOf(row.hostId).dueAt);
  }

  #changeOf(hostId: number): { found: number; dueAt: number } {
    if (!this.#hostChanges.has(hostId)) this.#hostChanges.set(hostId, { found: 0, dueAt: Infinity });
    return this.#hostChanges.get(hostId)!;
  }
}
