// Reduces what clients report to values that can be compared.
import type { UrlRow } from '../../../frontier/db/rows.ts';
import type { RecordType } from '../../../frontier/db/tables/records.ts';
import type { Rules } from '../../../frontier/rules.ts';
import type { FrontierTransaction } from '../../../frontier/transaction.ts';
import { hashUrl } from '../../../frontier/url-hash.ts';
import type { Site, Vote } from '../../../protocol/messages/articles.ts';
import type { Link, Outcome } from '../../../protocol/messages/reports.ts';
import { hostOf, parseHttpUrl } from '../../../web/url/url.ts';
import { dedupKey } from '../../../web/url/url-key.ts';
import { type AgreedArticle, hashOfArticle, isSigned, sha256Hex, toAgreedArticle } from '../article.ts';
import type { VoteEntry } from './rounds.ts';
import { ARTICLE } from './vote-state.ts';

/** All that one account reported for a URL in one round. It is kept until the vote is decided. */
export interface StoredVote {
  outcome: Outcome;
  vote?: Vote;
}

/** Votes whose outcome has not arrived yet, named by the URL's id. */
export const RECEIVED_VOTES: RecordType<Vote> = { kind: 'vote' };
/** Named by the URL's id, the role, the round and the account. */
export const STORED_VOTES: RecordType<StoredVote> = { kind: 'testimony' };

type VoteDigest = Omit<VoteEntry, 'account' | 'round'>;

const MAX_UNCONFIRMED_LINKS = 20;
const UNREACHED: VoteDigest = { verdict: 'unreached', claim: 'unreached', isExcused: true };

/**
 * Tells whether a client could not get the page. A site may be down for one client and fine for the next, so only "not
 * found" counts as a vote on the page.
 */
function isUnreached({ state, status, reason }: Outcome): boolean {
  return (state === 'failed' && status !== 404 && status !== 410) || reason === 'private-address';
}

/** Reduces a crawler's vote to what is compared: an article, another page, or the reason why there is no page. */
export function digestCrawlerVote({ outcome, vote }: StoredVote, rules: Rules): VoteDigest {
  if (isUnreached(outcome)) return UNREACHED;
  const { state, reason, location } = outcome;
  const target = location && parseHttpUrl(location);
  const verdict =
    state === 'done'
      ? vote?.isArticle
        ? ARTICLE
        : 'page'
      : `${reason} ${target ? sha256Hex(dedupKey(target, rules.key)).slice(0, 32) : ''}`;
  return { verdict, claim: verdict, commonClaim: verdict, extractor: vote?.extractor };
}

/**
 * Returns, for each vote, a hash of the links that it may have made up, or '' if there are none. Those are links that
 * the crawl would follow, that no majority names, and that it knows from nowhere else. Adverts and "read next" boxes
 * change at each visit, but are out of scope or known.
 */
export async function hashUnconfirmedLinks(
  { tables, rules }: FrontierTransaction,
  storedVotes: readonly StoredVote[],
  row: UrlRow,
  quorum: number,
): Promise<string[]> {
  const named = storedVotes.map(({ vote }) => linksByKey(vote, rules));
  const marks: string[] = [];
  for (const links of named) {
    const lone = [...links].filter(
      ([key, link]) =>
        named.filter((other) => other.has(key)).length < quorum &&
        !rules.reasonToSkip(parseHttpUrl(link.url)!, { ...link, depth: row.depth + 1, hops: 0 }),
    );
    const unknown: string[] = [];
    for (const [key, link] of lone) {
      const url = parseHttpUrl(link.url)!;
      const host = await tables.hosts.byName(hostOf(url));
      if (!host || !(await tables.urls.find([{ hostId: host.id, hash: hashUrl(url, rules.key) }]))[0])
        unknown.push(key);
      if (unknown.length >= MAX_UNCONFIRMED_LINKS) break;
    }
    marks.push(unknown.length > 0 ? sha256Hex(unknown.sort().join()).slice(0, 16) : '');
  }
  return marks;
}

/**
 * Reduces a scraper's vote to what is compared. The article's hash is computed here, and never taken from the client.
 */
export function digestScraperVote(
  storedVote: StoredVote,
  row: UrlRow,
  site: Site | undefined,
  account: string,
): VoteDigest {
  const { outcome, vote } = storedVote;
  if (isUnreached(outcome)) return UNREACHED;
  const article = articleIn(storedVote, row, site);
  const hash = article && hashOfArticle(article);
  const verdict = !hash
    ? vote?.unmatched
      ? 'unmatched'
      : 'none'
    : vote!.signed && isSigned(hash, vote!.signed)
      ? hash
      : `unsigned ${account}`;
  const claim = verdict === hash ? hashOfArticle({ ...article!, featuredImageHash: null }) : verdict;
  return {
    verdict,
    claim,
    commonClaim: !site?.template && (verdict === hash || verdict === 'unmatched') ? 'extracted' : claim,
    extractor: vote?.extractor,
    publicKey: verdict === hash ? Buffer.from(vote!.signed!.publicKey, 'base64url').toString('base64url') : undefined,
  };
}

export function articleIn(
  { outcome, vote }: StoredVote,
  { url }: UrlRow,
  site: Site | undefined,
): AgreedArticle | undefined {
  if (outcome.state !== 'done' || !vote?.article || !site) return undefined;
  return toAgreedArticle(
    url,
    site.name,
    vote.article,
    vote.image === undefined ? undefined : Buffer.from(vote.image, 'base64'),
  );
}

/** Returns the links that `quorum` of the votes name, in their commonest spelling. The depth is computed here. */
export function agreedLinks(storedVotes: readonly StoredVote[], row: UrlRow, quorum: number, rules: Rules): Link[] {
  const support = new Map<string, Vote['links']>();
  for (const { outcome, vote } of storedVotes) {
    for (const [key, link] of linksByKey(outcome.state === 'done' ? vote : undefined, rules))
      support.set(key, [...(support.get(key) ?? []), link]);
  }
  return [...support.values()]
    .filter(({ length }) => length >= quorum)
    .map((links) => {
      const { url, kind, nofollow } = commonest(links, (link) => link.url);
      const modifiedAt =
        links.map((link) => link.modifiedAt ?? 0).sort((a, b) => a - b)[links.length >> 1] || undefined;
      const isStep = kind === 'page' && row.kind !== 'sitemap';
      const isNested = kind === 'sitemap' || (kind === 'asset' && row.kind === 'asset');
      const { action } = commonest(links, (link) => link.action);
      return {
        url,
        kind,
        nofollow,
        modifiedAt,
        hints: action && { action },
        depth: row.depth + Number(isStep),
        hops: isNested ? row.hops + 1 : 0,
      };
    });
}

export function commonest<T>(items: readonly T[], keyOfItem: (item: T) => unknown): T {
  const counts = items.map((item) => items.filter((other) => keyOfItem(other) === keyOfItem(item)).length);
  return items[counts.indexOf(Math.max(...counts))]!;
}

/** Returns a vote's links by their dedup keys, so that session ids and tracking parameters split no vote. */
function linksByKey(vote: Vote | undefined, { key }: Rules): Map<string, Vote['links'][number]> {
  return new Map(
    (vote?.links ?? []).flatMap((link) => {
      const url = parseHttpUrl(link.url);
      return url ? [[`${link.kind} ${Boolean(link.nofollow)} ${dedupKey(url, key)}`, link]] : [];
    }),
  );
}
