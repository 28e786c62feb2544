import { quorumOf } from './article.ts';

/** One account's word in a poll. */
export interface Cast {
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

export interface Poll {
  round: 1 | 2;
  casts: Cast[];
  /** Once it is decided, the casts of the majority. None means that it is disputed. */
  winners?: Cast[];
}

export interface Count {
  poll: Poll;
  /** Those who stood against an identical majority in both rounds. */
  dissenters: string[];
}

export function castsOfRound({ casts, round }: Poll, which = round): Cast[] {
  return casts.filter((cast) => cast.round === which);
}

/**
 * Ends a round, unless too few have voted to make a majority. A split is put to a second round before anyone is
 * blamed: an edit between two fetches splits the first round only, and a lie splits both.
 */
export function endRound(poll: Poll, replicas: number): Count | undefined {
  const quorum = quorumOf(replicas);
  const [first, second] = [castsOfRound(poll, 1), castsOfRound(poll, 2)];
  const majorityOf = (casts: Cast[], key: 'verdict' | 'claim'): Cast[] | undefined =>
    casts.map((cast) => casts.filter((other) => other[key] === cast[key])).find(({ length }) => length >= quorum);
  const suspectsIn = (casts: Cast[]): string[] => {
    const same = majorityOf(casts, 'claim');
    return same && !same[0]!.isExcused
      ? casts.filter((cast) => !same.includes(cast) && !cast.isExcused).map(({ account }) => account)
      : [];
  };
  const winnersIn = (casts: Cast[]): Cast[] | undefined => majorityOf(casts, 'verdict');

  if (poll.round === 1) {
    if (first.length < quorum) return undefined;
    const winners = winnersIn(first);
    return {
      poll: winners && suspectsIn(first).length === 0 ? { ...poll, winners } : { ...poll, round: 2 },
      dissenters: [],
    };
  }
  if (second.length < quorum && !winnersIn(first)) return undefined;
  const dissenters = suspectsIn(second).filter((account) => suspectsIn(first).includes(account));
  // A site that is away in the second round does not undo the first.
  const [later, earlier] = [winnersIn(second), winnersIn(first)];
  return {
    poll: { ...poll, winners: (later?.[0]!.isExcused ? (earlier ?? later) : (later ?? earlier)) ?? [] },
    dissenters,
  };
}
