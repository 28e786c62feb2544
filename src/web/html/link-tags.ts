// Finds the tags that matter for links, with the WebAssembly in `wasm/`. It makes no string of the rest of the page.
// oxlint-disable-next-line import/default
import binary from './wasm/scan.ts?wasm';

type Globals = 'PAGE' | 'EXCERPTS' | 'RECORDS' | 'MAX_PAGE_BYTES' | 'excerptBytes' | 'hasScript';
interface Exports extends Record<Globals, WebAssembly.Global> {
  memory: WebAssembly.Memory;
  scan(size: number, isXml: boolean, trustsFiles: boolean, labelBytes: number): number;
}

const RECORD_FIELDS = 6;
// The flags of a record, as in `wasm/records.ts`.
const IS_PLAIN_LINK = 1;
const HAS_LABEL = 2;
const IS_FOREIGN = 4;
const IS_IN_NOSCRIPT = 8;

export interface LinkTagOptions {
  /** XHTML, in which `<script/>` is complete. */
  isXml: boolean;
  /** A link to an `.html` file needs no label. */
  trustsFiles: boolean;
  labelBytes: number;
}

/** The one instance of this thread. */
class Scanner {
  readonly #exports = new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(binary, 'base64')))
    .exports as Exports;
  readonly #page = this.#region('PAGE').subarray(0, this.#exports.MAX_PAGE_BYTES.value);
  readonly #excerpts = this.#region('EXCERPTS');
  readonly #records = new Int32Array(this.#exports.memory.buffer, this.#exports.RECORDS.value);

  scan(body: Uint8Array, { isXml, trustsFiles, labelBytes }: LinkTagOptions): LinkTags | undefined {
    if (body.length > this.#page.length) return undefined;
    const { scan, excerptBytes, hasScript } = this.#exports;
    this.#page.set(body);
    const count = scan(body.length, isXml, trustsFiles, labelBytes);
    if (count < 0) return undefined;
    const excerpts = this.#excerpts.toString('latin1', 0, excerptBytes.value);
    return new LinkTags(excerpts, this.#records, count, hasScript.value !== 0);
  }

  #region(name: 'PAGE' | 'EXCERPTS'): Buffer {
    return Buffer.from(this.#exports.memory.buffer, this.#exports[name].value);
  }
}

let scanner: Scanner | null | undefined;

/**
 * Returns a page's tags that matter for links. They are valid until the next call. Returns undefined for a page that is too
 * large, and on a machine that cannot run the WebAssembly, for want of SIMD or of address space.
 */
export function findLinkTags(body: Uint8Array, options: LinkTagOptions): LinkTags | undefined {
  try {
    if (scanner === undefined) scanner = new Scanner();
  } catch {
    scanner = null;
  }
  return scanner?.scan(body, options);
}

/** Walks the start tags of links, frames, `link`, `meta`, `base`, `title` and password fields. */
export class LinkTags {
  /** The source of those tags, one character for each byte. */
  readonly excerpts: string;
  /** The page has a `script` or an `iframe`. */
  readonly hasScript: boolean;
  readonly #records: Int32Array;
  readonly #end: number;
  #at = -RECORD_FIELDS;

  constructor(excerpts: string, records: Int32Array, count: number, hasScript: boolean) {
    this.excerpts = excerpts;
    this.hasScript = hasScript;
    this.#records = records;
    this.#end = count * RECORD_FIELDS;
  }

  next(): boolean {
    return (this.#at += RECORD_FIELDS) < this.#end;
  }

  /** Where the current tag starts in the excerpts. */
  get start(): number {
    return this.#records[this.#at + 1]!;
  }

  /** The markup inside a link, or the text of a title. It is undefined for a plain link that needs no label. */
  get content(): string | undefined {
    return this.#has(IS_PLAIN_LINK) && !this.#has(HAS_LABEL) ? undefined : this.#slice(2);
  }

  /**
   * The URL without its fragment, if the tag is a plain link: one without `rel` or a script's attributes, whose URL is
   * printable ASCII without an entity, and whose fragment is no route.
   */
  get plainUrl(): string | undefined {
    return this.#has(IS_PLAIN_LINK) ? this.#slice(4) : undefined;
  }

  /** It is inside SVG or MathML. */
  get isForeign(): boolean {
    return this.#has(IS_FOREIGN);
  }

  get isInNoscript(): boolean {
    return this.#has(IS_IN_NOSCRIPT);
  }

  #has(flag: number): boolean {
    return (this.#records[this.#at]! & flag) !== 0;
  }

  #slice(field: number): string {
    return this.excerpts.slice(this.#records[this.#at + field], this.#records[this.#at + field + 1]);
  }
}
