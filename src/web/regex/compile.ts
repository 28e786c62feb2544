// Compiles a regular expression into instructions for `Matcher`, by the semantics of ECMA-262 §22.2.2.
import { type AST, visitRegExpAST } from '@eslint-community/regexpp';

/** A slot holds a position in the text, or -1. Group N has the slots 2N and 2N + 1, and each loop has one after those. */
export type Instruction =
  | { op: 'character'; accepts(code: number): boolean; step: Step }
  /**
   * Goes on at `first`, and at `second` if that fails. Its result depends on how many of the `loops` around it have read
   * nothing in this round, so it has a number for each such count, from `number` on.
   */
  | { op: 'split'; first: number; second: number; number: number; loops: number[] }
  | { op: 'jump'; to: number }
  | { op: 'save' | 'clear' | 'require-progress'; slot: number }
  /** A sticky expression that reads no character, such as `^` or `\b`. */
  | { op: 'edge'; expression: RegExp }
  | { op: 'look'; program: Program; negate: boolean }
  | { op: 'backreference'; groups: number[]; step: Step; ignoresCase: boolean }
  | { op: 'match' };

export interface Program {
  instructions: Instruction[];
  splits: number;
}

export interface CompiledPattern {
  program: Program;
  groups: number;
  slots: number;
  /** The slots of the groups that backreferences read. */
  referenced: number[];
  size: number;
}

/** A lookbehind reads backwards. */
type Step = 1 | -1;

interface Context {
  program: Program;
  step: Step;
  flags: string;
  /** The slots of the loops around. */
  loops: number[];
}

export const MAX_PROGRAM_SIZE = 1_000_000;
/** Counted repeats are written out. A higher count is longer than any URL, and is taken for no limit. */
const MAX_COUNT = 65_536;

/** Returns about how many instructions a node needs. */
export function programSize(node: AST.Node): number {
  const total = (nodes: readonly AST.Node[]): number => nodes.reduce((sum, each) => sum + programSize(each), 0);
  if (node.type === 'Quantifier')
    return (node.max > MAX_COUNT ? node.min + 1 : node.max) * (programSize(node.element) + 1);
  if (node.type === 'Alternative') return total(node.elements);
  return 'alternatives' in node ? 1 + total(node.alternatives) : 1;
}

export function compilePattern(tree: AST.Pattern): CompiledPattern {
  return new Compiler(tree).compile();
}

class Compiler {
  readonly #tree: AST.Pattern;
  readonly #groups: AST.Node[];
  readonly #referenced = new Set<number>();
  readonly #tests = new Map<string, (code: number) => boolean>();
  #slots: number;

  constructor(tree: AST.Pattern) {
    this.#tree = tree;
    this.#groups = [tree];
    visitRegExpAST(tree, { onCapturingGroupEnter: (group) => this.#groups.push(group) });
    this.#slots = 2 * this.#groups.length;
  }

  compile(): CompiledPattern {
    const program = this.#programOf((context) => this.#capture(this.#tree, context), 1, '');
    const referenced = [...this.#referenced].flatMap((group) => [2 * group, 2 * group + 1]);
    return { program, groups: this.#groups.length, slots: this.#slots, referenced, size: programSize(this.#tree) };
  }

  #programOf(emit: (context: Context) => void, step: Step, flags: string): Program {
    const program: Program = { instructions: [], splits: 0 };
    emit({ program, step, flags, loops: [] });
    program.instructions.push({ op: 'match' });
    return program;
  }

  #element(node: AST.Element, context: Context): unknown {
    const { program, step, flags } = context;
    const { instructions } = program;
    switch (node.type) {
      case 'CapturingGroup':
        return this.#capture(node, context);
      case 'Group':
        return this.#alternatives(node.alternatives, { ...context, flags: withModifiers(flags, node.modifiers) });
      case 'Quantifier':
        return this.#repeat(node, context);
      case 'Backreference': {
        const groups = [node.resolved].flat().map((group) => this.#groups.indexOf(group));
        for (const group of groups) this.#referenced.add(group);
        return instructions.push({ op: 'backreference', groups, step, ignoresCase: flags.includes('i') });
      }
      case 'Assertion': {
        if (!('alternatives' in node))
          return instructions.push({ op: 'edge', expression: new RegExp(node.raw, `${flags}y`) });
        const emit = (inner: Context): void => this.#alternatives(node.alternatives, inner);
        const inner = this.#programOf(emit, node.kind === 'lookahead' ? 1 : -1, flags);
        return instructions.push({ op: 'look', program: inner, negate: node.negate });
      }
      default: {
        const source = node.type === 'Character' ? `\\u${node.value.toString(16).padStart(4, '0')}` : node.raw;
        return instructions.push({ op: 'character', accepts: this.#characterTest(source, flags), step });
      }
    }
  }

  #capture(node: AST.Pattern | AST.CapturingGroup, context: Context): void {
    const start = 2 * this.#groups.indexOf(node);
    const isBackward = Number(context.step < 0);
    context.program.instructions.push({ op: 'save', slot: start + isBackward });
    this.#alternatives(node.alternatives, context);
    context.program.instructions.push({ op: 'save', slot: start + 1 - isBackward });
  }

  #alternatives(alternatives: readonly AST.Alternative[], context: Context): void {
    const { instructions } = context.program;
    const exit = { op: 'jump' as const, to: 0 };
    for (const [i, { elements }] of alternatives.entries()) {
      const split = i < alternatives.length - 1 ? addSplit(context) : undefined;
      for (const element of context.step > 0 ? elements : elements.toReversed()) this.#element(element, context);
      if (split) split.second = instructions.push(exit);
    }
    exit.to = instructions.length;
  }

  #repeat({ element, min, max, greedy }: AST.Quantifier, context: Context): void {
    const { instructions } = context.program;
    const inner = this.#groups.flatMap(({ start, end }, i) =>
      i > 0 && start >= element.start && end <= element.end ? i : [],
    );
    const once = (loops = context.loops): void => {
      for (const group of inner)
        instructions.push({ op: 'clear', slot: 2 * group }, { op: 'clear', slot: 2 * group + 1 });
      this.#element(element, { ...context, loops });
    };
    for (let i = 0; i < min; i++) once();

    const isEndless = max > MAX_COUNT;
    // A further round must read something.
    const slot = element.type.startsWith('Character') ? undefined : this.#slots++;
    const start = instructions.length;
    const splits = Array.from({ length: isEndless ? 1 : max - min }, () => {
      const split = addSplit(context);
      if (slot) instructions.push({ op: 'save', slot });
      once(slot ? [...context.loops, slot] : context.loops);
      if (slot) instructions.push({ op: 'require-progress', slot });
      return split;
    });
    if (isEndless) instructions.push({ op: 'jump', to: start });
    for (const split of splits)
      Object.assign(
        split,
        greedy ? { second: instructions.length } : { first: instructions.length, second: split.first },
      );
  }

  #characterTest(source: string, flags: string): (code: number) => boolean {
    const key = `${flags}/${source}`;
    if (!this.#tests.has(key)) {
      const expression = new RegExp(source, flags);
      const accepts = (code: number): boolean => expression.test(String.fromCharCode(code));
      const ascii = Array.from({ length: 128 }, (_, code) => accepts(code));
      this.#tests.set(key, (code) => (code < 128 ? ascii[code]! : accepts(code)));
    }
    return this.#tests.get(key)!;
  }
}

function addSplit({ program, loops }: Context): Instruction & { op: 'split' } {
  const split = {
    op: 'split' as const,
    first: program.instructions.length + 1,
    second: 0,
    number: program.splits,
    loops,
  };
  program.splits += 1 + loops.length;
  program.instructions.push(split);
  return split;
}

/** Applies `(?i-s:…)`. */
function withModifiers(flags: string, modifiers: AST.Modifiers | null): string {
  const all = new Set(flags + (modifiers?.add.raw ?? ''));
  return [...all].filter((flag) => !modifiers?.remove?.raw.includes(flag)).join('');
}
