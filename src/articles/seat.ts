import type { Matcher, Picker } from '../frontier/referee.ts';
import { ripen } from '../frontier/revisits.ts';
import { rolesOf } from '../frontier/roster.ts';
import { fairShare } from '../frontier/share.ts';
import type { ClientRow, HostRow, UrlRow } from '../frontier/tables.ts';
import { candidatesOf } from '../frontier/taking.ts';
import type { Duty, Role } from '../protocol/duties.ts';
import type { Dockets } from './dockets.ts';
import type { Court } from './hearing.ts';

/** Replicas work through the front of a host's queue together, so few ballots are open at once. */
const WINDOW = 200;
const MAX_LOOKED_AT = 2000;

/** One client's place before the referee: the hosts and URLs that need its account's word. */
export class Seat implements Matcher, Picker {
  readonly #court: Court;
  readonly #dockets: Dockets;
  readonly #client: ClientRow;
  readonly #roles: readonly Role[];
  readonly #share: number;
  readonly #imageSize: number;

  constructor(court: Court, dockets: Dockets, client: ClientRow, active: readonly ClientRow[], imageSize: number) {
    this.#court = court;
    this.#dockets = dockets;
    this.#client = client;
    this.#roles = rolesOf(client.notes);
    this.#imageSize = imageSize;
    // Only the clients of one account can stand in for each other.
    const alike = active.filter(
      ({ account, notes }) => account === client.account && rolesOf(notes).some((role) => this.#roles.includes(role)),
    );
    this.#share = fairShare(
      Math.max(1, court.batch.counted('hosts')),
      alike.map(({ maxHosts }) => maxHosts),
    );
  }

  async readyHosts(room: number): Promise<HostRow[]> {
    const { batch } = this.#court;
    const most = Math.min(room, this.#share - (await batch.tables.holdings(this.#client.id)).held);
    const chosen: HostRow[] = [];
    for (const host of most > 0 ? await batch.tables.readyHosts(MAX_LOOKED_AT) : []) {
      const docket = await this.#dockets.of(host, () => this.#docketOf(host));
      if (docket === 'anyone' || this.#roles.some((role) => docket[role].has(this.#client.account))) chosen.push(host);
      if (chosen.length >= most) break;
    }
    return chosen;
  }

  async misplacedHosts(): Promise<HostRow[]> {
    const { tables } = this.#court.batch;
    const { held, recalled } = await tables.holdings(this.#client.id);
    const recallable = held - recalled - this.#share;
    return recallable > 0 ? tables.hostsOf(this.#client.id, { recallable, leasedBefore: tables.now + 1 }) : [];
  }

  windowOf(): number {
    return WINDOW;
  }

  wants(row: UrlRow): boolean {
    const { clerk, draw } = this.#court;
    const { role, accounts } = clerk.summoned(row, clerk.ballotOf(row, draw.jurors), draw);
    return this.#roles.includes(role) && accounts.includes(this.#client.account);
  }

  /** A crawler that is drawn as the article's scraper too does both in one fetch. */
  dutyOf(row: UrlRow): Duty {
    const { clerk, draw, settings } = this.#court;
    const ballot = clerk.ballotOf(row, draw.jurors);
    const site = clerk.siteOf(new URL(row.url)) ?? null;
    const discovers = !ballot.crawler.winners;
    const extracts =
      !discovers ||
      (site !== null &&
        this.#roles.includes('scraper') &&
        clerk.awaited(row, ballot, 'scraper', draw).includes(this.#client.account));
    const turn = `${ballot.edition} ${++ballot.turns} ${draw.now}`;
    row.notes.ballot = {
      ...ballot,
      out: { turn, roles: [...(discovers ? ['crawler' as const] : []), ...(extracts ? ['scraper' as const] : [])] },
    };
    return {
      turn,
      links: !discovers ? 'none' : settings.replicas > 1 ? 'vote' : 'report',
      extracts,
      site,
      imageSize: this.#imageSize,
    };
  }

  async #docketOf(host: HostRow): ReturnType<Dockets['of']> {
    const { batch, clerk, draw } = this.#court;
    const { dueAt } = host;
    await ripen(batch, host);
    if (host.dueAt !== dueAt) await batch.saveHosts([host]);
    const rows = await candidatesOf(batch, host, this);
    // Whoever tries to take it will find that it has nothing, or is over its budget, and put that right.
    if (rows.length === 0) return 'anyone';
    const docket = { crawler: new Set<string>(), scraper: new Set<string>() };
    for (const row of rows) {
      const { role, accounts } = clerk.summoned(row, clerk.ballotOf(row, draw.jurors), draw);
      for (const account of accounts) docket[role].add(account);
    }
    return docket;
  }
}
