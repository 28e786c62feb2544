// A backtracking matcher with memoization. It tries each choice once at each position, so without lookarounds and
// backreferences its time is linear in the text. With them it is polynomial, and has a limit.
import type { CompiledPattern, Program } from './compile.ts';

export class TooManySteps extends Error {
  constructor() {
    super('the regular expression takes too many steps');
  }
}

const SPARE_STEPS = 500_000;
const STEPS_PER_INSTRUCTION_AND_CHARACTER = 8;
const MAX_STEPS = 100_000_000;
/** A choice that is remembered together with its groups costs about this many steps. */
const KEYED_CHOICE_STEPS = 8;

export class Matcher {
  readonly #pattern: CompiledPattern;
  /** The choices that have been tried. They all failed, or are still being tried. */
  readonly #tried = new Map<Program, Uint8Array | Set<string>>();
  #text = '';
  #slots: number[] = [];
  #stepsLeft = 0;

  constructor(pattern: CompiledPattern) {
    this.#pattern = pattern;
  }

  exec(text: string): (string | undefined)[] | null {
    const { program, groups, slots, size } = this.#pattern;
    this.#text = text;
    this.#slots = Array<number>(slots).fill(-1);
    this.#stepsLeft = Math.min(MAX_STEPS, SPARE_STEPS + STEPS_PER_INSTRUCTION_AND_CHARACTER * size * text.length);
    try {
      for (let start = 0; start <= text.length; start++)
        if (this.#run(program, start)) return Array.from({ length: groups }, (_, group) => this.#textOf(group));
      return null;
    } finally {
      this.#tried.clear();
    }
  }

  /** If it fails, the slots are as they were. */
  #run(program: Program, start: number): boolean {
    const text = this.#text;
    const slots = this.#slots;
    /** Pairs: an instruction and a position to go back to, or the complement of a slot and the value to restore. */
    const stack: number[] = [];
    const write = (slot: number, value: number): void => {
      stack.push(~slot, slots[slot]!);
      slots[slot] = value;
    };
    for (let next = 0, at = start; ;) {
      if (--this.#stepsLeft < 0) throw new TooManySteps();
      const instruction = program.instructions[next++]!;
      let holds = true;
      switch (instruction.op) {
        case 'character': {
          const index = instruction.step > 0 ? at : at - 1;
          holds = index >= 0 && index < text.length && instruction.accepts(text.charCodeAt(index));
          at += instruction.step;
          break;
        }
        case 'split': {
          let { number } = instruction;
          for (const slot of instruction.loops) if (slots[slot] === at) number++;
          holds = this.#isUntried(program, number, at);
          if (holds) stack.push(instruction.second, at);
          next = instruction.first;
          break;
        }
        case 'jump':
          next = instruction.to;
          break;
        case 'save':
        case 'clear':
          write(instruction.slot, instruction.op === 'save' ? at : -1);
          break;
        case 'require-progress':
          holds = slots[instruction.slot] !== at;
          break;
        case 'edge':
          instruction.expression.lastIndex = at;
          holds = instruction.expression.test(text);
          break;
        case 'look': {
          const before = [...slots];
          const isFound = this.#run(instruction.program, at);
          if (isFound) {
            this.#tried.delete(instruction.program);
            this.#stepsLeft -= (instruction.program.splits * text.length) >> 9;
            for (const [slot, value] of before.entries()) if (slots[slot] !== value) stack.push(~slot, value);
          }
          holds = isFound !== instruction.negate;
          break;
        }
        case 'backreference': {
          const wanted = instruction.groups.map((group) => this.#textOf(group) ?? '').join('');
          const from = instruction.step > 0 ? at : at - wanted.length;
          const found = from < 0 ? '' : text.slice(from, from + wanted.length);
          holds = instruction.ignoresCase ? found.toUpperCase() === wanted.toUpperCase() : found === wanted;
          at += instruction.step * wanted.length;
          this.#stepsLeft -= wanted.length >> 4;
          break;
        }
        default:
          return true;
      }
      while (!holds) {
        if (stack.length === 0) return false;
        at = stack.pop()!;
        next = stack.pop()!;
        holds = next >= 0;
        if (!holds) slots[~next] = at;
      }
    }
  }

  /** Marks a choice as tried. With backreferences, its result depends on the groups that they read too. */
  #isUntried(program: Program, split: number, at: number): boolean {
    const { referenced } = this.#pattern;
    let tried = this.#tried.get(program);
    if (!tried) {
      const bits = program.splits * (this.#text.length + 1);
      if (bits > MAX_STEPS * 8) throw new TooManySteps();
      tried = referenced.length > 0 ? new Set() : new Uint8Array((bits >> 3) + 1);
      this.#tried.set(program, tried);
    }
    const choice = at * program.splits + split;
    if (tried instanceof Set) {
      this.#stepsLeft -= KEYED_CHOICE_STEPS;
      return tried.size < tried.add(`${choice} ${referenced.map((slot) => this.#slots[slot]).join()}`).size;
    }
    const before = tried[choice >> 3]!;
    return (tried[choice >> 3] = before | (1 << (choice & 7))) !== before;
  }

  #textOf(group: number): string | undefined {
    const [start, end] = [this.#slots[2 * group]!, this.#slots[2 * group + 1]!];
    return start < 0 || end < 0 ? undefined : this.#text.slice(start, end);
  }
}
