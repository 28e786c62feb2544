const SLOTS = 1024;

/** Finds known names of tags or attributes in a source, in any letter case, without making a string for each. */
export class NameTable {
  readonly #slots = Array.from({ length: SLOTS }, (): string[] => []);

  /** The names must be in lower case. */
  constructor(names: Iterable<string>) {
    // A property key is interned, so comparing it with a literal takes one step.
    for (const name of Object.keys(Object.fromEntries([...names].map((each) => [each, true]))))
      this.#slots[slotOf(name, 0, name.length)]!.push(name);
  }

  find(source: string, start: number, end: number): string | undefined {
    const names = this.#slots[slotOf(source, start, end)]!;
    for (let n = 0; n < names.length; n++) {
      const name = names[n]!;
      if (name.length !== end - start) continue;
      let i = 0;
      while (i < name.length && (source.charCodeAt(start + i) | 0x20) === name.charCodeAt(i)) i++;
      if (i === name.length) return name;
    }
    return undefined;
  }
}

function slotOf(source: string, start: number, end: number): number {
  return ((source.charCodeAt(start) | 0x20) * 131 + (source.charCodeAt(end - 1) | 0x20) * 17 + end - start) % SLOTS;
}
