/** Runs work one at a time for each name. It keeps nothing for a name that is not in use. */
export class NamedLocks {
  readonly #last = new Map<string, Promise<unknown>>();

  /** Takes the names in their order. */
  async run<T>([name, ...others]: readonly string[], work: () => Promise<T>): Promise<T> {
    if (name === undefined) return work();
    const result = (this.#last.get(name) ?? Promise.resolve()).then(() => this.run(others, work));
    const settled = result.catch(() => {});
    this.#last.set(name, settled);
    await settled;
    if (this.#last.get(name) === settled) this.#last.delete(name);
    return result;
  }
}
