// Writes GitHub's flavour of Markdown. It holds no HTML, so it is safe to show.
import { type LightElement, LightText } from '../html/light-nodes.ts';
import { normalizeSource } from '../html/light-tree.ts';
import { imageAddress, linkAddress } from './addresses.ts';
import { codeIn, languageOf } from './code.ts';
import { escapeAddress, inlineMarkdown, longestBackticks, type Run, type Style } from './markdown-inline.ts';
import { type DataTable, readDataTable } from './tables.ts';

const STYLE_TAGS = new Map<string, keyof Style>(
  (
    [
      ['isStrong', 'b strong dt summary'],
      ['isEmphasis', 'i em cite dfn var'],
      ['isDeleted', 'del s strike'],
      ['isCode', 'code kbd samp tt'],
    ] as const
  ).flatMap(([key, names]) => names.split(' ').map((name) => [name, key] as const)),
);
const NOTE_CLASS =
  /(?:^|\s)(?:admonition(?:block)?|callout|note(?:card)?|tip|warning|caution|important|(?:markdown-)?alert|theme-admonition)(?:\s|$)/;
const NOTE_TITLE_CLASS = /(?:admonition|callout|alert)[-_]?(?:title|heading)/i;
/** Lists and quotes that nest deeper are not indented further, as each level lengthens every line in it. */
const MAX_NESTING = 12;

/** `writeAddress` gives what stands between the parentheses of a link or an image. */
export function toMarkdown(
  root: LightElement,
  base: string,
  writeAddress: (url: string) => string = escapeAddress,
): string {
  return new MarkdownWriter(base, writeAddress).write(root);
}

export function paragraphsToMarkdown(paragraphs: readonly string[]): string {
  return paragraphs
    .map((text) => inlineMarkdown([{ text: text.replace(/\s+/g, ' '), style: {} }], false))
    .filter(Boolean)
    .join('\n\n');
}

/** Returns the lines of a block of code. */
export function fenceCode(code: string, language: string): string[] {
  const fence = '`'.repeat(Math.max(3, longestBackticks(code) + 1));
  return [fence + language, ...code.split('\n'), fence];
}

class MarkdownWriter {
  readonly #base: string;
  readonly #writeAddress: (url: string) => string;
  readonly #lines: string[] = [];
  /** The open quotes and list items. Each has a prefix for its first line, and another for the rest. */
  readonly #containers: { first: string | undefined; rest: string }[] = [];
  #runs: Run[] = [];
  /** In a heading or a cell, where blocks do not start new lines. */
  #isOneLine = false;
  /** No blank line comes before the next block. */
  #isTight = true;
  #hasRule = false;
  #lastImage: string | undefined;

  constructor(base: string, writeAddress: (url: string) => string) {
    this.#base = base;
    this.#writeAddress = writeAddress;
  }

  write(root: LightElement): string {
    this.#visit(root, {});
    this.#endParagraph();
    return this.#lines.join('\n');
  }

  #visit(element: LightElement, outer: Style): void {
    const { name } = element;
    const style = this.#styleIn(element, outer);
    if (name === 'br') this.#runs.push({ text: this.#isOneLine ? ' ' : '\n', style });
    else if (name === 'img') this.#addImage(element, style);
    else if (!element.isBlock) this.#visitChildren(element, style);
    else if (this.#isOneLine) {
      this.#runs.push({
        text: name === 'li' && this.#runs.some(({ text }) => text.trim()) ? ' • ' : ' ',
        style: outer,
      });
      this.#visitChildren(element, style);
      this.#runs.push({ text: ' ', style: outer });
    } else {
      this.#endParagraph();
      this.#writeBlock(element, style);
      this.#endParagraph();
    }
  }

  #visitChildren(element: LightElement, style: Style): void {
    for (const child of element.children) {
      if (child instanceof LightText) this.#runs.push({ text: child.text.replace(/\s{2,}|[^\S ]/g, ' '), style });
      else this.#visit(child, style);
    }
  }

  #styleIn(element: LightElement, outer: Style): Style {
    if (element.name === 'a') {
      const url = linkAddress(element, this.#base);
      return url ? { ...outer, link: { address: this.#writeAddress(url) } } : outer;
    }
    // A signature in a manual is a term of which some parts are emphasized. It reads better as one piece of code.
    if (element.name === 'dt' && /(?:^|\s)sig(?:\s|$)/.test(element.className))
      return { ...outer, isStrong: true, isCode: true };
    const key =
      STYLE_TAGS.get(element.name) ??
      (element.isBlock && NOTE_TITLE_CLASS.test(element.className) ? 'isStrong' : undefined);
    return key && !outer.isCode ? { ...outer, [key]: true } : outer;
  }

  #addImage(image: LightElement, style: Style): void {
    const url = imageAddress(image, this.#base);
    const text = normalizeSource(image.get('alt') ?? '');
    if (/emoji|smiley/.test(image.className)) this.#runs.push({ text: text.replace(/\s+/g, ' '), style });
    // A lazy image is often given again in `noscript`.
    else if (url && url !== this.#lastImage) this.#runs.push({ text, style, image: this.#writeAddress(url) });
    this.#lastImage = url ?? this.#lastImage;
  }

  #writeBlock(element: LightElement, style: Style): void {
    const { name, headingLevel } = element;
    const table = name === 'table' ? readDataTable(element) : undefined;
    if (table) this.#writeTable(table);
    else if (name === 'hr') this.#hasRule = this.#lines.length > 0 && this.#containers.length === 0;
    else if (name === 'pre') this.#addLines(fenceCode(codeIn(element), languageOf(element)));
    else if (name === 'ul' || name === 'ol' || name === 'menu') this.#writeList(element, style);
    else if (name === 'li') this.#writeIndented('- ', () => this.#visitChildren(element, style));
    else if (name === 'blockquote' || (NOTE_CLASS.test(element.className) && name !== 'body' && headingLevel === 0))
      this.#writeIndented('> ', () => this.#visitChildren(element, style));
    else if (headingLevel > 0 && !hasCode(element)) {
      const text = this.#oneLineOf(element, style, false)
        .replace(/#$/, '\\#')
        .replace(/^\\\\#$/, '\\#')
        .replace(/^(\d+)\\/, '$1');
      if (text) this.#addLines([`${'#'.repeat(headingLevel)} ${text}`]);
    } else this.#visitChildren(element, style);
  }

  #writeList(list: LightElement, style: Style): void {
    let number = Math.min(1e8, Math.max(0, parseInt(list.get('start') ?? '1') || 0));
    // A list can follow its item's text without a blank line only if it starts at 1.
    let isTight = list.parent?.name === 'li' && number === 1;
    for (const child of list.children) {
      if (child instanceof LightText) this.#runs.push({ text: child.text.replace(/\s+/g, ' '), style });
      else if (child.name !== 'li') this.#visit(child, style);
      else {
        this.#endParagraph();
        const count = this.#lines.length;
        this.#isTight ||= isTight;
        this.#writeIndented(list.name === 'ol' ? `${number++}. ` : '- ', () => this.#visitChildren(child, style));
        isTight ||= this.#lines.length > count;
        this.#isTight = this.#lines.length === 0;
      }
    }
  }

  #writeIndented(marker: string, writeContent: () => void): void {
    const isIndented = this.#containers.length < MAX_NESTING;
    if (isIndented)
      this.#containers.push({ first: marker, rest: marker === '> ' ? marker : ' '.repeat(marker.length) });
    else this.#isTight = false;
    writeContent();
    this.#endParagraph();
    if (isIndented) this.#containers.pop();
  }

  #writeTable({ captions, grid, hasHeader }: DataTable): void {
    for (const caption of captions) this.#visit(caption, {});
    const rows = grid.map((row) => row.map((cell) => (cell ? this.#oneLineOf(cell, {}, true) : '')));
    const width = rows.reduce((most, { length }) => Math.max(most, length), 0);
    // Markdown needs a header as wide as the table. Other rows may be shorter.
    const header = hasHeader ? rows.shift()! : [];
    const full = [
      Array.from({ length: width }, (_, i) => header[i] ?? ''),
      Array<string>(width).fill('---'),
      ...rows.filter((row) => row.some(Boolean)),
    ];
    this.#addLines(full.map((cells) => `| ${cells.join(' | ')} |`));
  }

  #oneLineOf(element: LightElement, style: Style, isCell: boolean): string {
    this.#isOneLine = true;
    this.#visitChildren(element, style);
    this.#isOneLine = false;
    return inlineMarkdown(this.#runs.splice(0), isCell);
  }

  #endParagraph(): void {
    if (this.#runs.length === 0) return;
    const text = inlineMarkdown(this.#runs, false);
    this.#runs = [];
    if (text) this.#addLines(text.split('\n'));
  }

  #addLines(lines: readonly string[]): void {
    const containers = this.#containers;
    if (this.#hasRule) this.#lines.push('', '---');
    const started = containers.map(({ first, rest }) => (first ? '' : rest)).join('');
    if (!this.#isTight || this.#hasRule) this.#lines.push(started.trimEnd());
    let prefix = containers.map(({ first, rest }) => first ?? rest).join('');
    const later = containers.map(({ rest }) => rest).join('');
    for (const line of lines) {
      this.#lines.push(line ? prefix + line : prefix.trimEnd());
      prefix = later;
    }
    for (const container of containers) container.first = undefined;
    this.#isTight = this.#hasRule = false;
  }
}

/** A heading that was never closed holds the rest of its section. */
function hasCode({ children }: LightElement): boolean {
  return children.some((child) => !(child instanceof LightText) && (child.name === 'pre' || hasCode(child)));
}
