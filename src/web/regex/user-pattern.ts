// Runs the regular expressions that users write, in time that no text can make exponential.
import { type AST, RegExpParser } from '@eslint-community/regexpp';
import { compilePattern, MAX_PROGRAM_SIZE, programSize } from './compile.ts';
import { Matcher, TooManySteps } from './matcher.ts';

/** The most steps that JavaScript's own engine may need in the worst case, which is some milliseconds. */
const MAX_NATIVE_STEPS = 2e7;

/** A bound on the ways to match at one place: `factor` times the text's length to the power of `degree`. */
interface Ways {
  factor: number;
  degree: number;
}

/** A regular expression without flags. JavaScript's engine runs it where that is sure to be quick, and `Matcher` elsewhere. */
export class UserPattern {
  readonly #native: RegExp;
  readonly #tree: AST.Pattern;
  readonly #longestNative: number;
  #matcher: Matcher | undefined;

  /** Throws a `SyntaxError` if it is not valid. */
  constructor(source: string) {
    this.#native = new RegExp(source);
    this.#tree = new RegExpParser().parsePattern(source);
    if (programSize(this.#tree) > MAX_PROGRAM_SIZE) throw new SyntaxError('its counted repeats are too many');
    const { factor, degree } = countWays(this.#tree);
    this.#longestNative = degree === Infinity ? -1 : (MAX_NATIVE_STEPS / factor) ** (1 / (degree + 1));
  }

  /** Returns the match and its groups, as `RegExp.exec` does. Throws `TooManySteps` if it gives up. */
  exec(text: string): (string | undefined)[] | null {
    if (text.length <= this.#longestNative) return this.#native.exec(text);
    return (this.#matcher ??= new Matcher(compilePattern(this.#tree))).exec(text);
  }
}

/** Returns a test for whether any of the patterns matches. `ifUndecided` is the answer of one that gives up on a text. */
export function anyPattern(sources: readonly string[], ifUndecided: boolean): (text: string) => boolean {
  const patterns = sources.map((source) => new UserPattern(source));
  return (text) =>
    patterns.some((pattern) => {
      try {
        return pattern.exec(text) !== null;
      } catch (error) {
        if (error instanceof TooManySteps) return ifUndecided;
        throw error;
      }
    });
}

function countWays(node: AST.Node): Ways {
  if (node.type === 'Alternative')
    return node.elements
      .map(countWays)
      .reduce((a, b) => ({ factor: a.factor * b.factor, degree: a.degree + b.degree }), { factor: 1, degree: 0 });
  if ('alternatives' in node && node.type !== 'ClassStringDisjunction')
    return node.alternatives
      .map(countWays)
      .reduce((a, b) => ({ factor: a.factor + b.factor, degree: Math.max(a.degree, b.degree) }));
  if (node.type !== 'Quantifier') return { factor: 1, degree: node.type === 'Backreference' ? 1 : 0 };
  const { factor, degree } = countWays(node.element);
  if (node.max <= 64) return { factor: (node.max - node.min + 1) * factor ** node.max, degree: degree * node.max || 0 };
  return { factor: 1, degree: factor > 1 || degree > 0 ? Infinity : 1 };
}
