import { hash } from 'node:crypto';
import { uniformFloat64 } from 'pure-rand/distribution/uniformFloat64';
import { xoroshiro128plus } from 'pure-rand/generator/xoroshiro128plus';

export type Random = () => number;

/**
 * Returns a seeded generator of numbers from 0 up to 1. Each purpose has its own, so that one's draws never affect
 * another's.
 */
export function randomFor(seed: number, purpose: string): Random {
  const generator = xoroshiro128plus(parseInt(hash('sha256', `${seed} ${purpose}`).slice(0, 8), 16) | 0);
  generator.jump();
  return () => uniformFloat64(generator);
}

/** Draws the time to the next event of a Poisson process. */
export function exponential(random: Random, mean: number): number {
  return -mean * Math.log(1 - random());
}
