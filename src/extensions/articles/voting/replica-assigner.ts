import type { ClientRow, HostRow, UrlRow } from '../../../frontier/db/rows.ts';
import { markDue } from '../../../frontier/recrawl/schedule.ts';
import type { HostChooser, UrlChooser } from '../../../frontier/scheduler-hooks.ts';
import { clientRoles } from '../../../frontier/scheduling/clients.ts';
import { readCandidates } from '../../../frontier/scheduling/dequeue.ts';
import { fairShare } from '../../../frontier/scheduling/fair-share.ts';
import type { ExtractionSpec } from '../../../protocol/messages/articles.ts';
import type { ClientRole } from '../../../protocol/messages/roles.ts';
import type { PendingVoterCache } from './pending-voters.ts';
import type { VoteContext } from './tally.ts';
import { VOTE_STATE } from './vote-state.ts';

/** Replicas work through the front of a host's queue together, so that few votes are open at once. */
const WINDOW = 200;
const MAX_CANDIDATES = 2000;

/** Chooses, for one client, the hosts and URLs that need its account's vote. */
export class ReplicaAssigner implements HostChooser, UrlChooser {
  readonly #context: VoteContext;
  readonly #pendingCache: PendingVoterCache;
  readonly #client: ClientRow;
  readonly #roles: readonly ClientRole[];
  readonly #share: number;
  readonly #imageSize: number;

  constructor(
    context: VoteContext,
    pendingCache: PendingVoterCache,
    client: ClientRow,
    active: readonly ClientRow[],
    imageSize: number,
  ) {
    this.#context = context;
    this.#pendingCache = pendingCache;
    this.#client = client;
    this.#roles = clientRoles(client.notes);
    this.#imageSize = imageSize;
    // Only the clients of one account can stand in for each other.
    const alike = active.filter(
      ({ account, notes }) =>
        account === client.account && clientRoles(notes).some((role) => this.#roles.includes(role)),
    );
    this.#share = fairShare(
      Math.max(1, context.tx.readCounter('hosts')),
      alike.map(({ maxHosts }) => maxHosts),
    );
  }

  async readyHosts(room: number): Promise<HostRow[]> {
    const { tx } = this.#context;
    const most = Math.min(room, this.#share - (await tx.tables.hosts.countLeases(this.#client.id)).held);
    const chosen: HostRow[] = [];
    for (const host of most > 0 ? await tx.tables.hosts.ready(MAX_CANDIDATES) : []) {
      const pending = await this.#pendingCache.of(host, () => this.#readPendingVoters(host));
      if (pending === 'anyone' || this.#roles.some((role) => pending[role].has(this.#client.account)))
        chosen.push(host);
      if (chosen.length >= most) break;
    }
    return chosen;
  }

  async misplacedHosts(): Promise<HostRow[]> {
    const { tables } = this.#context.tx;
    const { held, recalled } = await tables.hosts.countLeases(this.#client.id);
    const surplus = held - recalled - this.#share;
    return surplus > 0 ? tables.hosts.recallable(this.#client.id, surplus, tables.now + 1) : [];
  }

  windowSize(): number {
    return WINDOW;
  }

  wants(row: UrlRow): boolean {
    const { planner, selection } = this.#context;
    const { role, accounts } = planner.nextVoters(row, planner.voteStateFor(row, selection.voterPool), selection);
    return this.#roles.includes(role) && accounts.includes(this.#client.account);
  }

  /**
   * Records what the client is asked to do, and returns that. A crawler that is also selected as the scraper does both
   * in one fetch.
   */
  taskFields(row: UrlRow): { duty: ExtractionSpec } {
    const { planner, selection, settings } = this.#context;
    const voteState = planner.voteStateFor(row, selection.voterPool);
    const site = planner.findSite(new URL(row.url)) ?? null;
    const discovers = !voteState.crawler.winners;
    const extracts =
      !discovers ||
      (site !== null &&
        this.#roles.includes('scraper') &&
        planner.pendingVoters(row, voteState, 'scraper', selection).includes(this.#client.account));
    const turn = `${voteState.edition} ${++voteState.turns} ${selection.now}`;
    VOTE_STATE.set(row, {
      ...voteState,
      out: { turn, roles: [...(discovers ? ['crawler' as const] : []), ...(extracts ? ['scraper' as const] : [])] },
    });
    const links = !discovers ? 'none' : settings.replicas > 1 ? 'vote' : 'report';
    return { duty: { turn, links, extracts, site, imageSize: this.#imageSize, comparesExtractors: true } };
  }

  async #readPendingVoters(host: HostRow): ReturnType<PendingVoterCache['of']> {
    const { tx, planner, selection } = this.#context;
    const { dueAt } = host;
    await markDue(tx, host);
    if (host.dueAt !== dueAt) await tx.saveHosts([host]);
    const rows = await readCandidates(tx, host, this);
    // Let any client try the host. It will find that there is nothing to fetch, and update the host's state.
    if (rows.length === 0) return 'anyone';
    const pending = { crawler: new Set<string>(), scraper: new Set<string>() };
    for (const row of rows) {
      const { role, accounts } = planner.nextVoters(row, planner.voteStateFor(row, selection.voterPool), selection);
      for (const account of accounts) pending[role].add(account);
    }
    return pending;
  }
}
