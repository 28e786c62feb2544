// Finds the majority in a round of votes, and who dissented.
import { quorumFor } from '../article.ts';

/** One account's vote in one round. */
export interface VoteEntry {
  account: string;
  round: 1 | 2;
  /** The value that a majority must share. */
  verdict: string;
  /**
   * The value by which dissent is judged. It leaves out the image, as two honest clients may well get different ones.
   */
  claim: string;
  /** The client's `EXTRACTOR_VERSION`, where the claim depends on that. By default 1. */
  extractor?: number;
  /** The part of the claim that every version must agree on. By default none. */
  commonClaim?: string;
  /** The account could not get the page, which does not count as dissent. */
  isExcused?: boolean;
  /** The key with which it signed. */
  publicKey?: string;
}

/** The votes of one role on one URL. */
export interface RoleVotes {
  round: 1 | 2;
  casts: VoteEntry[];
  /** The votes of the majority, once it is decided. An empty list means that it is disputed. */
  winners?: VoteEntry[];
}

export interface RoundResult {
  votes: RoleVotes;
  /** The accounts that differed from a majority in both rounds. */
  dissenters: string[];
}

export function votesInRound({ casts, round }: RoleVotes, which = round): VoteEntry[] {
  return casts.filter((entry) => entry.round === which);
}

/**
 * Ends a round, or returns undefined if too few have voted to make a majority. A split leads to a second round before
 * anyone is blamed: an edit between two fetches splits the first round only, and a lie splits both.
 */
export function endRound(votes: RoleVotes, replicas: number): RoundResult | undefined {
  const quorum = quorumFor(replicas);
  const first = votesInRound(votes, 1);
  const second = votesInRound(votes, 2);
  const majorityOf = (casts: VoteEntry[], key: 'verdict' | 'claim'): VoteEntry[] | undefined =>
    casts.map((entry) => casts.filter((other) => other[key] === entry[key])).find(({ length }) => length >= quorum);
  const suspectsIn = (casts: VoteEntry[]): string[] => {
    const same = majorityOf(casts, 'claim');
    return same && !same[0]!.isExcused
      ? casts
          .filter((entry) => !same.includes(entry) && !entry.isExcused && !differsByRelease(entry, same))
          .map(({ account }) => account)
      : [];
  };
  const winnersIn = (casts: VoteEntry[]): VoteEntry[] | undefined => majorityOf(casts, 'verdict');

  if (votes.round === 1) {
    if (first.length < quorum) return undefined;
    const winners = winnersIn(first);
    return {
      votes: winners && suspectsIn(first).length === 0 ? { ...votes, winners } : { ...votes, round: 2 },
      dissenters: [],
    };
  }
  if (second.length < quorum && !winnersIn(first)) return undefined;
  const dissenters = suspectsIn(second).filter((account) => suspectsIn(first).includes(account));
  // A site that is down in the second round does not undo the first.
  const later = winnersIn(second);
  const earlier = winnersIn(first);
  return {
    votes: { ...votes, winners: (later?.[0]!.isExcused ? (earlier ?? later) : (later ?? earlier)) ?? [] },
    dissenters,
  };
}

/** Tells whether a vote may differ from the majority's only because it comes from another release. */
function differsByRelease(entry: VoteEntry, majority: readonly VoteEntry[]): boolean {
  return majority.every(
    ({ extractor = 1, commonClaim = entry.commonClaim }) =>
      extractor !== (entry.extractor ?? 1) && (entry.commonClaim ?? commonClaim) === commonClaim,
  );
}
