import type { Reference } from './tag-reader.ts';

const MAX_ANCHOR_PIECES = 100;
const MAX_ANCHOR_BYTES = 2000;
const CONTEXT_BYTES = 120;
/** A SimHash of more would take many times the memory of the page. */
const MAX_TEXT_BYTES = 2 * 2 ** 20;

/** Gathers the text of a page, and gives each link its anchor text. */
export class TextCollector {
  readonly #readable: (bytes: string) => string;
  readonly #wantsContext: boolean;
  readonly #pieces: string[] = [];
  /** Where each anchor lies in the text. */
  readonly #places: { reference: Reference; start: number; end: number }[] = [];
  #anchor: { reference: Reference; pieces: string[]; start: number } | undefined;
  #bytes = 0;

  /** `readable` turns markup's bytes into text. With `wantsContext`, a link also gets the words around it. */
  constructor(readable: (bytes: string) => string, wantsContext: boolean) {
    this.#readable = readable;
    this.#wantsContext = wantsContext;
  }

  add(piece: string): void {
    const anchor = this.#anchor;
    if (anchor && anchor.pieces.length < MAX_ANCHOR_PIECES) anchor.pieces.push(piece.slice(0, MAX_ANCHOR_BYTES));
    if (piece && this.#bytes < MAX_TEXT_BYTES) this.#pieces.push(piece.slice(0, MAX_TEXT_BYTES - this.#bytes));
    this.#bytes += piece.length;
  }

  openAnchor(reference: Reference): void {
    this.#anchor = { reference, pieces: [], start: this.#bytes };
  }

  closeAnchor(): void {
    if (!this.#anchor) return;
    const { reference, pieces, start } = this.#anchor;
    reference.text = this.#readable(pieces.join('').slice(0, MAX_ANCHOR_BYTES));
    if (this.#wantsContext)
      this.#places.push({ reference, start, end: Math.min(this.#bytes, start + MAX_ANCHOR_BYTES) });
    this.#anchor = undefined;
  }

  /** Returns the whole text. */
  finish(): string {
    this.closeAnchor();
    const all = this.#pieces.join('');
    for (const { reference, start, end } of this.#places)
      reference.context = this.#readable(all.slice(Math.max(0, start - CONTEXT_BYTES), end + CONTEXT_BYTES));
    return this.#readable(all);
  }
}
