import type { Config } from '../config/schema.ts';
import type { Batch } from '../frontier/batch.ts';
import { readRecord, saveRecord } from '../frontier/records.ts';
import type { Claim } from '../frontier/referee.ts';
import { giveBack } from '../frontier/taking.ts';
import type { Role, Site } from '../protocol/duties.ts';
import type { Link, Outcome } from '../protocol/messages.ts';
import { quorumOf } from './article.ts';
import { ARTICLE, type Ballot, type Clerk, type Draw } from './ballot.ts';
import { noteSighting } from './health.ts';
import { type Cast, castsOfRound, endRound } from './poll.ts';
import { noteMiss, shelve } from './shelf.ts';
import { editionOf } from './sites.ts';
import { noteConduct } from './standing.ts';
import {
  agreedLinks,
  articleIn,
  commonest,
  crawlersWord,
  inventionsOf,
  scrapersWord,
  type Testimony,
} from './testimony.ts';

export interface Court {
  batch: Batch;
  clerk: Clerk;
  draw: Draw;
  settings: Config['articles'];
}

/** Takes one account's word on one URL, and closes the URL's ballot if that was the last that it needed. */
export class Hearing {
  /** Those that a majority has now named. */
  readonly links: Link[] = [];
  readonly #court: Court;
  readonly #claim: Claim;
  readonly #ballot: Ballot;
  readonly #site: Site | undefined;

  constructor(court: Court, claim: Claim) {
    this.#court = court;
    this.#claim = claim;
    this.#ballot = court.clerk.ballotOf(claim.row, court.draw.jurors);
    this.#site = court.clerk.siteOf(new URL(claim.row.url));
  }

  /** Returns the URL's outcome, or else gives the URL back for the next replica. */
  async take(account: string): Promise<Outcome | undefined> {
    const { batch, draw } = this.#court;
    const { row, host, outcome } = this.#claim;
    const ballot = this.#ballot;
    const vote = await readRecord(batch.tables, 'vote', String(row.id));
    await saveRecord(batch.tables, 'vote', String(row.id), undefined);
    const testimony = { outcome, vote: vote?.turn === ballot.out?.turn ? vote : undefined };
    for (const role of draw.jurors.barred.has(account) ? [] : (ballot.out?.roles ?? []))
      await this.#cast(role, account, testimony);
    for (const role of ['crawler', 'scraper'] as const) await this.#count(role);

    const { winners } = ballot.crawler;
    if (winners && (winners[0]?.verdict !== ARTICLE || ballot.scraper.winners)) return this.#close();
    row.notes.ballot = { ...ballot, out: undefined, lastFetchedAt: outcome.fetchedAt };
    giveBack(batch, host, row, 0);
    return undefined;
  }

  async #cast(role: Role, account: string, testimony: Testimony): Promise<void> {
    const { tables, rules } = this.#court.batch;
    const poll = this.#ballot[role];
    const word =
      role === 'crawler'
        ? crawlersWord(testimony, rules)
        : scrapersWord(testimony, this.#claim.row, this.#site, account);
    // One key is one voice, whatever the accounts.
    const isEcho =
      word.publicKey &&
      castsOfRound(poll).some((other) => other.publicKey === word.publicKey && other.account !== account);
    const cast = { account, round: poll.round, ...word, ...(isEcho && { verdict: `unsigned ${account}` }) };
    poll.casts = [...poll.casts.filter((other) => other.account !== account || other.round !== poll.round), cast];
    const { outcome, vote } = testimony;
    const needed = role === 'crawler' ? { article: undefined, image: undefined } : { links: [] };
    await saveRecord(tables, 'testimony', this.#nameOf(role, cast), { outcome, vote: vote && { ...vote, ...needed } });
  }

  async #count(role: Role): Promise<void> {
    const { batch, clerk, draw, settings } = this.#court;
    const { row } = this.#claim;
    const ballot = this.#ballot;
    const before = ballot[role];
    if (before.winners || clerk.awaited(row, ballot, role, draw).length > 0) return;
    const [casts, quorum] = [castsOfRound(before), quorumOf(settings.replicas)];
    if (role === 'crawler' && settings.replicas > 1) {
      const testimonies = await this.#testimonies(role, casts);
      for (const [i, mark] of (await inventionsOf(batch, testimonies, row, quorum)).entries())
        casts[i]!.claim = casts[i]!.verdict + mark;
      for (const link of agreedLinks(testimonies, row, quorum, batch.rules)) this.links.push(link);
    }
    const count = endRound(before, settings.replicas);
    if (!count) return;
    ballot[role] = count.poll;
    for (const account of count.dissenters.filter((each) => !ballot.blamed.includes(each))) {
      ballot.blamed = [...ballot.blamed, account];
      await noteConduct(batch, account, row.url, settings);
    }
  }

  async #close(): Promise<Outcome> {
    const { batch, settings } = this.#court;
    const { row } = this.#claim;
    const { crawler, scraper, blamed } = this.#ballot;
    const majority = crawler.winners!;
    const isArticle = majority[0]?.verdict === ARTICLE;
    const scrapers = isArticle ? scraper.winners! : [];

    // Of the copies that the majority stored, the index gets one whose client was right about the article too.
    const trusted = majority.filter(
      ({ account }) => !blamed.includes(account) && (!isArticle || scrapers.some((cast) => cast.account === account)),
    );
    const outcomes = (await this.#testimonies('crawler', trusted.length > 0 ? trusted : majority)).map(
      ({ outcome }) => outcome,
    );
    const disputed: Outcome = {
      id: row.id,
      state: 'failed',
      reason: 'disputed',
      detail: splitOf(castsOfRound(crawler)),
    };
    const outcome =
      outcomes.length > 0
        ? commonest(outcomes, ({ captures, reason }) => reason ?? captures?.at(-1)?.sha256)
        : disputed;
    if (settings.replicas > 1 && outcome.reason === 'redirect' && outcome.location)
      this.links.push({ url: outcome.location, kind: row.kind, depth: row.depth, hops: row.hops + 1 });

    if (isArticle) await this.#shelve(scrapers);
    else {
      await noteMiss(
        batch.tables,
        row,
        editionOf(this.#site),
        majority.length > 0 ? undefined : { kind: 'disputed', detail: disputed.detail! },
      );
      if (this.#site && majority[0]?.verdict === 'page' && row.kind === 'page' && !row.notes.version)
        await noteSighting(batch, this.#site, { kind: 'other' });
    }
    const agreeing = new Set(
      [...majority, ...scrapers].flatMap(({ account, isExcused }) =>
        isExcused || blamed.includes(account) ? [] : account,
      ),
    );
    for (const account of settings.replicas > 1 ? agreeing : []) await noteConduct(batch, account, undefined, settings);
    await forgetTestimonies(batch, row.id);
    row.notes.ballot = undefined;
    return outcome;
  }

  async #shelve(winners: readonly Cast[]): Promise<void> {
    const { batch, settings } = this.#court;
    const { row } = this.#claim;
    const site = this.#site;
    const testimonies = await this.#testimonies('scraper', winners);
    const [first] = testimonies;
    const agreed = first && !winners[0]!.verdict.startsWith('unsigned') ? articleIn(first, row, site) : undefined;
    const why = first?.vote?.unmatched ?? 'the scrapers could not get it, or saw no article';
    await noteMiss(
      batch.tables,
      row,
      editionOf(site),
      agreed
        ? undefined
        : first
          ? { kind: 'unmatched', detail: why }
          : { kind: 'disputed', detail: splitOf(castsOfRound(this.#ballot.scraper)) },
    );
    if (site && !agreed && first?.vote?.unmatched) await noteSighting(batch, site, { kind: 'miss', url: row.url, why });
    if (!agreed) return;
    const votes = testimonies.map(({ vote }, i) => ({ account: winners[i]!.account, ...vote!.signed! }));
    const isFirst = await shelve(batch, row, agreed, first!.vote!.image, { replicas: settings.replicas, votes });
    await noteSighting(batch, site!, { kind: 'article', isFirst: Boolean(isFirst) });
  }

  async #testimonies(role: Role, casts: readonly Cast[]): Promise<Testimony[]> {
    const found: Testimony[] = [];
    for (const cast of casts)
      found.push((await readRecord(this.#court.batch.tables, 'testimony', this.#nameOf(role, cast)))!);
    return found;
  }

  #nameOf(role: Role, { round, account }: Cast): string {
    return `${prefixOf(this.#claim.row.id)}a${role}${round}${account}`;
  }
}

/** Letters and digits alone sort alike under every collation. */
const prefixOf = (urlId: number): string => String(urlId).padStart(16, '0');

/** Also those of accounts that were barred meanwhile. */
async function forgetTestimonies({ tables }: Batch, urlId: number): Promise<void> {
  await tables.query(
    "DELETE FROM records WHERE kind = 'testimony' AND name > ? AND name < ?",
    prefixOf(urlId),
    prefixOf(urlId + 1),
  );
}

/** Who sided with whom, such as "a, b / c / d". */
function splitOf(casts: readonly Cast[]): string {
  const sides = [...new Set(casts.map(({ verdict }) => verdict))].map((verdict) =>
    casts
      .filter((cast) => cast.verdict === verdict)
      .map(({ account }) => account)
      .join(', '),
  );
  return `no majority in two rounds: ${sides.join(' / ')}`.slice(0, 500);
}
