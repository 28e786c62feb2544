import { quorumFor } from '../article.ts';

/** One account's word in a poll. */
export interface VoteEntry {
  account: string;
  round: 1 | 2;
  /** What a majority must share. */
  verdict: string;
  /** What it is answerable for. An image is no part of that, as two honest clients may well get different ones. */
  claim: string;
  /** It could not get the page, which is nobody's lie. */
  isExcused?: boolean;
  /** With which it signed. */
  publicKey?: string;
}

export interface RoleVotes {
  round: 1 | 2;
  casts: VoteEntry[];
  /** Once it is decided, the casts of the majority. None means that it is disputed. */
  winners?: VoteEntry[];
}

export interface RoundResult {
  votes: RoleVotes;
  /** Those who stood against an identical majority in both rounds. */
  dissenters: string[];
}

export function votesInRound({ casts, round }: RoleVotes, which = round): VoteEntry[] {
  return casts.filter((entry) => entry.round === which);
}

/**
 * Ends a round, unless too few have voted to make a majority. A split is put to a second round before anyone is
 * blamed: an edit between two fetches splits the first round only, and a lie splits both.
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
      ? casts.filter((entry) => !same.includes(entry) && !entry.isExcused).map(({ account }) => account)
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
  // A site that is away in the second round does not undo the first.
  const later = winnersIn(second);
  const earlier = winnersIn(first);
  return {
    votes: { ...votes, winners: (later?.[0]!.isExcused ? (earlier ?? later) : (later ?? earlier)) ?? [] },
    dissenters,
  };
}
