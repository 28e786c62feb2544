import type { Config } from '../../../config/schema.ts';
import type { ReportedOutcome } from '../../../frontier/scheduler-hooks.ts';
import { returnToQueue } from '../../../frontier/scheduling/dequeue.ts';
import type { FrontierTransaction } from '../../../frontier/transaction.ts';
import type { Site } from '../../../protocol/messages/articles.ts';
import type { Link, Outcome } from '../../../protocol/messages/reports.ts';
import type { ClientRole } from '../../../protocol/messages/roles.ts';
import { quorumFor } from '../article.ts';
import { noteMiss } from '../misses.ts';
import { articleById, saveArticle } from '../repository.ts';
import { updateSiteHealth } from '../sites/health.ts';
import { templateHash } from '../sites/site-finder.ts';
import { groupArticle } from '../stories/stories.ts';
import { updateReputation } from './reputation.ts';
import { endRound, type VoteEntry, votesInRound } from './rounds.ts';
import {
  agreedLinks,
  articleIn,
  commonest,
  digestCrawlerVote,
  digestScraperVote,
  hashUnconfirmedLinks,
  RECEIVED_VOTES,
  STORED_VOTES,
  type StoredVote,
} from './stored-votes.ts';
import { ARTICLE, VOTE_STATE, type VotePlanner, type VoterSelection, type VoteState } from './vote-state.ts';

/** What counting a vote needs. */
export interface VoteContext {
  tx: FrontierTransaction;
  planner: VotePlanner;
  selection: VoterSelection;
  settings: Config['articles'];
}

/** Records one account's vote on one URL, and decides the URL if that was the last vote that it needed. */
export class Tally {
  /** The links that a majority has now named. */
  readonly links: Link[] = [];
  readonly #context: VoteContext;
  readonly #reported: ReportedOutcome;
  readonly #voteState: VoteState;
  readonly #site: Site | undefined;

  constructor(context: VoteContext, reported: ReportedOutcome) {
    this.#context = context;
    this.#reported = reported;
    this.#voteState = context.planner.voteStateFor(reported.row, context.selection.voterPool);
    this.#site = context.planner.findSite(new URL(reported.row.url));
  }

  /** Returns the URL's outcome if it is decided. Otherwise it returns the URL to the queue for the next replica. */
  async recordVote(account: string): Promise<Outcome | undefined> {
    const { tx, selection } = this.#context;
    const { row, host, outcome } = this.#reported;
    const voteState = this.#voteState;
    const vote = await tx.tables.records.get(RECEIVED_VOTES, String(row.id));
    await tx.tables.records.delete(RECEIVED_VOTES, String(row.id));
    const storedVote = { outcome, vote: vote?.turn === voteState.out?.turn ? vote : undefined };
    for (const role of selection.voterPool.barred.has(account) ? [] : (voteState.out?.roles ?? []))
      await this.#addVote(role, account, storedVote);
    for (const role of ['crawler', 'scraper'] as const) await this.#tallyRound(role);

    const { winners } = voteState.crawler;
    if (winners && (winners[0]?.verdict !== ARTICLE || voteState.scraper.winners)) return this.#close();
    VOTE_STATE.set(row, { ...voteState, out: undefined, lastFetchedAt: outcome.fetchedAt });
    returnToQueue(tx, host, row, 0);
    return undefined;
  }

  async #addVote(role: ClientRole, account: string, storedVote: StoredVote): Promise<void> {
    const { tables, rules } = this.#context.tx;
    const votes = this.#voteState[role];
    const digest =
      role === 'crawler'
        ? digestCrawlerVote(storedVote, rules)
        : digestScraperVote(storedVote, this.#reported.row, this.#site, account);
    // One key gets one vote, whatever the accounts.
    const isDuplicateKey =
      digest.publicKey &&
      votesInRound(votes).some((other) => other.publicKey === digest.publicKey && other.account !== account);
    const entry = { account, round: votes.round, ...digest, ...(isDuplicateKey && { verdict: `unsigned ${account}` }) };
    votes.casts = [...votes.casts.filter((other) => other.account !== account || other.round !== votes.round), entry];
    const { outcome, vote } = storedVote;
    const omitted = role === 'crawler' ? { article: undefined, image: undefined } : { links: [] };
    await tables.records.set(STORED_VOTES, this.#recordName(role, entry), {
      outcome,
      vote: vote && { ...vote, ...omitted },
    });
  }

  async #tallyRound(role: ClientRole): Promise<void> {
    const { tx, planner, selection, settings } = this.#context;
    const { row } = this.#reported;
    const voteState = this.#voteState;
    const before = voteState[role];
    if (before.winners || planner.pendingVoters(row, voteState, role, selection).length > 0) return;
    const casts = votesInRound(before);
    const quorum = quorumFor(settings.replicas);
    if (role === 'crawler' && settings.replicas > 1) {
      const storedVotes = await this.#storedVotes(role, casts);
      for (const [i, mark] of (await hashUnconfirmedLinks(tx, storedVotes, row, quorum)).entries())
        casts[i]!.claim = casts[i]!.verdict + mark;
      for (const link of agreedLinks(storedVotes, row, quorum, tx.rules)) this.links.push(link);
    }
    const result = endRound(before, settings.replicas);
    if (!result) return;
    voteState[role] = result.votes;
    for (const account of result.dissenters.filter((each) => !voteState.blamed.includes(each))) {
      voteState.blamed = [...voteState.blamed, account];
      await updateReputation(tx, account, row.url, settings);
    }
  }

  async #close(): Promise<Outcome> {
    const { tx, settings } = this.#context;
    const { row } = this.#reported;
    const { crawler, scraper, blamed } = this.#voteState;
    const majority = crawler.winners!;
    const isArticle = majority[0]?.verdict === ARTICLE;
    const scrapers = isArticle ? scraper.winners! : [];

    // Of the copies that the majority stored, the index gets one whose client was right about the article too.
    const trusted = majority.filter(
      ({ account }) => !blamed.includes(account) && (!isArticle || scrapers.some((entry) => entry.account === account)),
    );
    const outcomes = (await this.#storedVotes('crawler', trusted.length > 0 ? trusted : majority)).map(
      ({ outcome }) => outcome,
    );
    const disputed: Outcome = {
      id: row.id,
      state: 'failed',
      reason: 'disputed',
      detail: describeSplit(votesInRound(crawler)),
    };
    const outcome =
      outcomes.length > 0
        ? commonest(outcomes, ({ captures, reason }) => reason ?? captures?.at(-1)?.sha256)
        : disputed;
    if (settings.replicas > 1 && outcome.reason === 'redirect' && outcome.location)
      this.links.push({ url: outcome.location, kind: row.kind, depth: row.depth, hops: row.hops + 1 });

    if (isArticle) await this.#saveArticle(scrapers);
    else {
      await noteMiss(
        tx.tables,
        row,
        templateHash(this.#site),
        majority.length > 0 ? undefined : { kind: 'disputed', detail: disputed.detail! },
      );
      if (this.#site && majority[0]?.verdict === 'page' && row.kind === 'page' && !row.notes.version)
        await updateSiteHealth(tx, this.#site, { kind: 'other' });
    }
    const agreeing = new Set(
      [...majority, ...scrapers].flatMap(({ account, isExcused }) =>
        isExcused || blamed.includes(account) ? [] : account,
      ),
    );
    for (const account of settings.replicas > 1 ? agreeing : [])
      await updateReputation(tx, account, undefined, settings);
    await deleteStoredVotes(tx, row.id);
    VOTE_STATE.set(row, undefined);
    return outcome;
  }

  async #saveArticle(winners: readonly VoteEntry[]): Promise<void> {
    const { tx, settings } = this.#context;
    const { row } = this.#reported;
    const site = this.#site;
    const storedVotes = await this.#storedVotes('scraper', winners);
    const [first] = storedVotes;
    const agreed = first && !winners[0]!.verdict.startsWith('unsigned') ? articleIn(first, row, site) : undefined;
    const why = first?.vote?.unmatched ?? 'the scrapers could not get it, or saw no article';
    await noteMiss(
      tx.tables,
      row,
      templateHash(site),
      agreed
        ? undefined
        : first
          ? { kind: 'unmatched', detail: why }
          : { kind: 'disputed', detail: describeSplit(votesInRound(this.#voteState.scraper)) },
    );
    if (site && !agreed && first?.vote?.unmatched)
      await updateSiteHealth(tx, site, { kind: 'miss', url: row.url, why });
    if (!agreed) return;
    const votes = storedVotes.map(({ vote }, i) => ({ account: winners[i]!.account, ...vote!.signed! }));
    const isFirst = await saveArticle(tx, row, agreed, first!.vote!.image, { replicas: settings.replicas, votes });
    // With a backlog, the article waits for its turn there.
    if (isFirst !== undefined && tx.readCounter('groupedArticles') === tx.readCounter('articles') - 1) {
      await groupArticle(tx.tables, (await articleById(tx.tables, tx.readCounter('articles')))!.article);
      tx.addToCounter('groupedArticles', 1);
    }
    await updateSiteHealth(tx, site!, { kind: 'article', isFirst: Boolean(isFirst) });
  }

  async #storedVotes(role: ClientRole, casts: readonly VoteEntry[]): Promise<StoredVote[]> {
    const found: StoredVote[] = [];
    for (const entry of casts)
      found.push((await this.#context.tx.tables.records.get(STORED_VOTES, this.#recordName(role, entry)))!);
    return found;
  }

  #recordName(role: ClientRole, { round, account }: VoteEntry): string {
    return `${recordPrefix(this.#reported.row.id)}a${role}${round}${account}`;
  }
}

/**
 * Starts the names of a URL's stored votes. They hold only letters and digits, which sort alike under every collation.
 */
const recordPrefix = (urlId: number): string => String(urlId).padStart(16, '0');

/** Deletes all of a URL's stored votes, including those of accounts that were banned meanwhile. */
async function deleteStoredVotes({ tables }: FrontierTransaction, urlId: number): Promise<void> {
  await tables.records.deleteBetween(STORED_VOTES, recordPrefix(urlId), recordPrefix(urlId + 1));
}

/** Describes which accounts agreed with each other, such as "a, b / c / d". */
function describeSplit(casts: readonly VoteEntry[]): string {
  const sides = [...new Set(casts.map(({ verdict }) => verdict))].map((verdict) =>
    casts
      .filter((entry) => entry.verdict === verdict)
      .map(({ account }) => account)
      .join(', '),
  );
  const isMixed = new Set(casts.map(({ extractor = 1 }) => extractor)).size > 1;
  return `no majority in two rounds${isMixed ? ', among clients of different releases' : ''}: ${sides.join(' / ')}`.slice(
    0,
    500,
  );
}
