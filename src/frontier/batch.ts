import type { Tables, UrlRow, UrlState } from './tables.ts';

/** What a transaction did that others wait for. */
export interface News {
  /** Clients for which there may be more work. */
  clients: Set<string>;
  /** There may be work for any client. */
  forAll: boolean;
  /** Seeds' redirects that were not followed. */
  strays: { url: string; reason: string }[];
}

/** One transaction's changes. Every change of a URL's state passes through here, so the counts cannot drift. */
export class Batch {
  readonly tables: Tables;
  readonly countsBefore: Readonly<Record<string, number>>;
  readonly news: News = { clients: new Set(), forAll: false, strays: [] };
  readonly #counts = new Map<string, number>();
  #moves: { row: UrlRow; was: UrlState }[] = [];
  readonly #waiting = new Set<number>();

  constructor(tables: Tables, countsBefore: Record<string, number>) {
    this.tables = tables;
    this.countsBefore = countsBefore;
  }

  count(name: string, change: number): void {
    this.#counts.set(name, (this.#counts.get(name) ?? 0) + change);
  }

  /** Counts a URL as it enters a state. */
  enter({ hostId, state, reason }: Pick<UrlRow, 'hostId' | 'state' | 'reason'>): void {
    this.count(reason ? `${state}:${reason}` : state, 1);
    if (state === 'queued') this.#waiting.add(hostId);
  }

  /** Moves a URL to a state. What described the state that it leaves is cleared. */
  move(row: UrlRow, state: UrlState, fields: Partial<UrlRow> = {}): void {
    const was = row.state;
    this.count(row.reason ? `${was}:${row.reason}` : was, -1);
    Object.assign(row, { state, reason: null, detail: null, status: null, location: null, captureId: null }, fields);
    this.enter(row);
    this.#moves.push({ row, was });
  }

  /** Writes the moves so far. Call it before reading URLs that may have moved. */
  async saveUrls(): Promise<void> {
    if (this.#moves.length > 0) await this.tables.saveUrls(this.#moves);
    this.#moves = [];
  }

  /** Comes after the hosts are saved, as it marks those that gained queued URLs. */
  async finish(): Promise<void> {
    await this.saveUrls();
    for (const client of this.#waiting.size > 0 ? await this.tables.markWaiting([...this.#waiting]) : []) {
      if (client) this.news.clients.add(client);
      else {
        this.count('hosts', 1);
        this.news.forAll = true;
      }
    }
    await this.tables.addCounts(this.#counts);
  }
}
