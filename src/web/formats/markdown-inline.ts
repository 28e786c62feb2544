// Writes the inline content of one block as Markdown, in which no text can become markup.
import { oneLine } from '../text/visible-text.ts';

export interface Style {
  isStrong?: boolean;
  isEmphasis?: boolean;
  isDeleted?: boolean;
  isCode?: boolean;
  /** The link that it is in. An address that is cleared is not written. */
  link?: { address: string | undefined };
}

/** Text in one style. Its only white space is spaces, and a line end for each `br`. For an image it is the `alt`. */
export interface Run {
  text: string;
  style: Style;
  image?: string;
}

const MARKS = [
  ['isStrong', '**'],
  ['isEmphasis', '*'],
  ['isDeleted', '~~'],
] as const;
const SPECIAL = /[\\`*[\]~<]|(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])|&(?=#?\w{1,32};)/gu;
/** A reader that turns a bare address into a link takes all up to the next `<`, and so also a backslash or a backtick. */
const BARE_ADDRESS = /:\/\/|www\./i;

/** Escapes an address for the place between a link's parentheses. */
export function escapeAddress(address: string): string {
  return address.replace(
    /[\0- <>()\\|`"]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
  );
}

function escapeText(text: string): string {
  return text.replace(SPECIAL, '\\$&');
}

/** With `isCell`, the result is for a table, where `|` ends a cell even in code. */
export function inlineMarkdown(runs: readonly Run[], isCell: boolean): string {
  const writer = new InlineWriter(isCell);
  for (const group of groupBy(runs, ({ style }) => style.link)) writer.writeLinked(group);
  return writer.finish();
}

function groupBy(runs: readonly Run[], keyOf: (run: Run) => unknown): Run[][] {
  const groups: Run[][] = [];
  for (const [i, run] of runs.entries()) {
    if (i > 0 && keyOf(run) === keyOf(runs[i - 1]!)) groups.at(-1)!.push(run);
    else groups.push([run]);
  }
  return groups;
}

const hasContent = ({ text, image }: Run): boolean => image !== undefined || /[^ \n]/.test(text);
const isWordCharacter = (character = ''): boolean => /[\p{L}\p{N}]/u.test(character);

class InlineWriter {
  readonly #parts: string[] = [];
  readonly #isCell: boolean;
  /** White space and opening marks wait for the next content, as a mark must touch its text. */
  #space = '';
  #opening = '';
  #isInAddress = false;
  #endsInCode = false;

  constructor(isCell: boolean) {
    this.#isCell = isCell;
  }

  finish(): string {
    return this.#parts.join('');
  }

  writeLinked(runs: readonly Run[]): void {
    const { link } = runs[0]!.style;
    if (!link?.address || !runs.some(hasContent)) return this.#writeMarked(runs, 0);
    this.#opening += '[';
    this.#writeMarked(runs, 0);
    this.#close(`](${link.address})`);
    // A link around several blocks, such as a card, is written once.
    link.address = undefined;
  }

  #writeMarked(runs: readonly Run[], level: number): void {
    if (level === MARKS.length) return this.#writePlain(runs);
    const [key, mark] = MARKS[level]!;
    const groups = groupBy(runs, ({ style }) => Boolean(style[key]));
    for (const [i, group] of groups.entries()) {
      const isMarked = group[0]!.style[key] && group.some(hasContent) && this.#canMark(group, groups[i + 1]?.[0]);
      if (isMarked) this.#opening += mark;
      this.#writeMarked(group, level + 1);
      if (isMarked) this.#close(mark);
    }
  }

  /** CommonMark §6.2: a mark between a letter outside and punctuation inside is shown as it is. */
  #canMark(runs: readonly Run[], next: Run | undefined): boolean {
    const fits = (outside: string | undefined, { style, image }: Run, inside: string | undefined): boolean =>
      !isWordCharacter(outside) || inside === ' ' || (isWordCharacter(inside) && !style.isCode && !image);
    const before = this.#space || this.#opening ? ' ' : this.#parts.at(-1)?.at(-1);
    return fits(before, runs[0]!, runs[0]!.text[0]) && fits(next?.text[0], runs.at(-1)!, runs.at(-1)!.text.at(-1));
  }

  #writePlain(runs: readonly Run[]): void {
    for (const group of groupBy(runs, (run) => (run.image === undefined ? Boolean(run.style.isCode) : run))) {
      const { image, style } = group[0]!;
      const text = group.map((run) => run.text).join('');
      if (image !== undefined) {
        this.#write(`![${this.#escape(oneLine(text).replaceAll('<', ' '))}](${image})`);
        continue;
      }
      for (const [i, line] of text.split('\n').entries()) {
        if (i > 0) this.#space = '  \n';
        if (line.startsWith(' ')) this.#space ||= ' ';
        const content = oneLine(line);
        // Readers differ on what `\|` in a cell's code is.
        if (content && style.isCode && !(this.#isCell && content.includes('\\|'))) this.#writeCode(content);
        else if (content) this.#writeText(content);
        if (line.endsWith(' ')) this.#space ||= ' ';
      }
    }
  }

  #writeText(text: string): void {
    let escaped = this.#escape(text);
    if (this.#space) this.#isInAddress = false;
    if (this.#isInAddress || BARE_ADDRESS.test(text)) escaped = escaped.replaceAll('\\<', '&lt;');
    this.#isInAddress =
      BARE_ADDRESS.test(text.slice(text.lastIndexOf(' ') + 1)) || (this.#isInAddress && !text.includes(' '));
    const startsLine = (this.#parts.length === 0 || this.#space.includes('\n')) && !this.#isCell;
    const isInAddress = this.#isInAddress;
    this.#write(startsLine ? escaped.replace(/^[-+#>=|:]/, '\\$&').replace(/^(\d+)([.)])(?= |$)/, '$1\\$2') : escaped);
    this.#isInAddress = isInAddress;
  }

  #writeCode(code: string): void {
    const fence = '`'.repeat(longestBackticks(code) + 1);
    const padding = code.startsWith('`') || code.endsWith('`') ? ' ' : '';
    if (this.#isInAddress || (this.#endsInCode && !this.#opening)) this.#space ||= ' ';
    this.#write(fence + padding + (this.#isCell ? code.replaceAll('|', '\\|') : code) + padding + fence);
    this.#endsInCode = true;
  }

  #escape(text: string): string {
    return this.#isCell ? escapeText(text).replaceAll('|', '\\|') : escapeText(text);
  }

  #write(content: string): void {
    const parts = this.#parts;
    if (this.#space && parts.length > 0) parts.push(this.#space);
    else if (this.#opening.startsWith('[') && parts.at(-1)?.endsWith('!'))
      parts.push(`${parts.pop()!.slice(0, -1)}\\!`);
    if (this.#space) this.#isInAddress = false;
    parts.push(this.#opening + content);
    this.#space = this.#opening = '';
    this.#endsInCode = false;
  }

  #close(mark: string): void {
    this.#parts.push(mark);
    this.#endsInCode = false;
  }
}

export function longestBackticks(text: string): number {
  return (text.match(/`+/g) ?? []).reduce((most, { length }) => Math.max(most, length), 0);
}
