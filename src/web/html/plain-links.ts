// Reads the plainly written links that most are, several times as fast as the scanner reads a tag.
import { hasOrdinaryLabel, SCRIPT_PREFIXES } from './action-hints.ts';
import { plainAttributes, SPACE, type TagScanner } from './tag-scanner.ts';

/** The attributes that say nothing of where a link leads, or of what it does. */
const ATTRIBUTES = plainAttributes(['href=', 'rel=', ...SCRIPT_PREFIXES]);
/** The next tag, if it is a link whose URL is printable ASCII without an entity, and whose fragment is no route. */
const PLAIN_LINK = new RegExp(
  `[^<]*<a${ATTRIBUTES}${SPACE}+href="([!$%'-~]*)(?:#(?![!/&])[^"]*)?"${ATTRIBUTES}${SPACE}*>`,
  'y',
);
const HTML_FILE = /^[^?#]*\.html?(?:#|$)/;

export function isHtmlFile(href: string): boolean {
  return HTML_FILE.test(href);
}

/** Reads one page's plain links: those without `rel`, a script's attributes, or a label that may name an action. */
export class PlainLinkReader {
  readonly #tags: TagScanner;
  readonly #trustsFiles: boolean;
  readonly #onLink: (href: string) => void;
  /** The links so far, and for each whether its label must be read. */
  readonly #needsLabel = new Map<string, boolean>();
  #last: string | undefined;
  #lastNeedsLabel = false;

  /** `onLink` gets each link once, without its fragment. With `trustsFiles`, links to `.html` files name no action. */
  constructor(tags: TagScanner, trustsFiles: boolean, onLink: (href: string) => void) {
    this.#tags = tags;
    this.#trustsFiles = trustsFiles;
    this.#onLink = onLink;
  }

  /** Passes the next tag and returns true, if it is a plain link. */
  read(): boolean {
    const href = this.#tags.peek(PLAIN_LINK)?.[1];
    if (href === undefined) return false;
    const end = PLAIN_LINK.lastIndex;
    // An index or a table of contents links to one page many times in a row.
    const known = href === this.#last ? this.#lastNeedsLabel : this.#needsLabel.get(href);
    const needsLabel = known ?? (href !== '' && !(this.#trustsFiles && isHtmlFile(href)));
    if (needsLabel && !hasOrdinaryLabel(this.#tags, end)) return false;
    if (known === undefined) {
      this.#needsLabel.set(href, needsLabel);
      this.#onLink(href);
    }
    this.#last = href;
    this.#lastNeedsLabel = needsLabel;
    this.#tags.advanceTo(end);
    return true;
  }
}
