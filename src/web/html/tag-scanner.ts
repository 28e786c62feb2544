import type { NameTable } from './name-table.ts';

const NO_ATTRIBUTES: readonly string[] = [];
const GREATER_THAN = 0x3e;
const SLASH = 0x2f;
const EQUALS = 0x3d;

function isSpace(code: number): boolean {
  return code <= 0x20 && (code === 0x20 || code === 0x0a || code === 0x09 || code === 0x0d || code === 0x0c);
}

function isLetter(code: number): boolean {
  return (code | 0x20) >= 0x61 && (code | 0x20) <= 0x7a;
}

function endsName(code: number): boolean {
  return code === GREATER_THAN || code === SLASH || isSpace(code);
}

function hasNameAt(html: string, at: number, lowerCaseName: string): boolean {
  for (let i = 0; i < lowerCaseName.length; i++) {
    const code = html.charCodeAt(at + i);
    if ((code >= 0x41 && code <= 0x5a ? code | 0x20 : code) !== lowerCaseName.charCodeAt(i)) return false;
  }
  return true;
}

/** Returns a number for a tag name of up to ten letters, so that the many tags of no interest cost no string. */
export function tagCode(name: string): number {
  let code = 0;
  for (let i = 0; i < name.length; i++) code = withLetter(code, name.charCodeAt(i));
  return code;
}

function withLetter(code: number, letter: number): number {
  return code * 32 + (isLetter(letter) ? letter & 0x1f : 0x1f);
}

const COMMENT_END = /--!?>/g;
const SCRIPT_MARK = /<!(?=--)|-->|<\/?script[\t\n\f\r />]/gi;
const endTags = new Map<string, RegExp>();

/**
 * Walks the tags of a document by the rules of the HTML standard's tokenizer (§13.2.5), in one pass and without
 * building anything. Text is jumped over with `indexOf`, which is what makes it faster than a general parser.
 */
export class TagScanner {
  /** The `tagCode` of the current tag. */
  code = 0;
  isEndTag = false;
  selfClosing = false;
  readonly #html: string;
  #at = 0;
  #textStart = 0;
  #textEnd = 0;
  #nameStart = 0;
  #nameEnd = 0;
  /** Four offsets for each attribute of the current tag: the start and end of its name, and of its value. */
  readonly #spans: number[] = [];
  #spanCount = 0;

  constructor(html: string) {
    this.#html = html;
  }

  /** Moves to the next complete tag. In SVG and MathML, CDATA sections exist. */
  next(inForeignContent = false): boolean {
    const html = this.#html;
    this.#textStart = this.#at;
    for (let at = this.#at; (at = html.indexOf('<', at) + 1) > 0 && at < html.length;) {
      const first = html.charCodeAt(at);
      this.isEndTag = first === SLASH;
      this.#textEnd = at - 1;
      if (isLetter(first)) return this.#readTag(at);
      if (this.isEndTag && isLetter(html.charCodeAt(at + 1))) return this.#readTag(at + 1);
      if (html.startsWith('!--', at)) at = this.#afterComment(at + 3);
      else if (inForeignContent && html.startsWith('![CDATA[', at)) at = this.#after(']]>', at);
      else if (first === 0x21 || first === 0x3f || first === SLASH) at = this.#after('>', at);
    }
    this.#at = this.#textEnd = html.length;
    return false;
  }

  /** Has `next` go on from this position. */
  advanceTo(position: number): void {
    this.#at = position;
  }

  /** Returns the text that `next` has just passed, with its entities still in it. */
  passedText(): string {
    const source = this.passedSource();
    return source.includes('<')
      ? source.replace(/<!--(?:-?>|.*?(?:--!?>|$))|<(?:[!?]|\/(?![a-z]))[^>]*>?|<\/?[a-z].*/gis, '')
      : source;
  }

  /** Returns what `next` has just passed, with its comments. */
  passedSource(): string {
    return this.#html.slice(this.#textStart, this.#textEnd);
  }

  /** Returns the name of the current tag, in lower case. */
  name(known: NameTable): string {
    return (
      known.find(this.#html, this.#nameStart, this.#nameEnd) ??
      this.#html.slice(this.#nameStart, this.#nameEnd).toLowerCase()
    );
  }

  /** Returns the current tag's `wanted` attributes in one list: a name, its value as written, and so on. */
  attributeList(wanted: NameTable): readonly string[] {
    const spans = this.#spans;
    let list: string[] | undefined;
    for (let i = 0; i < this.#spanCount; i += 4) {
      const name = wanted.find(this.#html, spans[i]!, spans[i + 1]!);
      if (name === undefined) continue;
      const value = this.#html.slice(spans[i + 2], spans[i + 3]);
      if (list) list.push(name, value);
      else list = [name, value];
    }
    return list ?? NO_ATTRIBUTES;
  }

  /** Returns the first attribute of this lower-case name on the current tag, with its entities still in it. */
  attribute(name: string): string | undefined {
    const spans = this.#spans;
    for (let i = 0; i < this.#spanCount; i += 4) {
      if (spans[i + 1]! - spans[i]! === name.length && hasNameAt(this.#html, spans[i]!, name))
        return this.#html.slice(spans[i + 2], spans[i + 3]);
    }
    return undefined;
  }

  /** Tells whether the name of any attribute of the current tag starts with one of these pairs of lower-case letters. */
  hasAttributeWithPrefix(pairs: readonly string[]): boolean {
    for (let i = 0; i < this.#spanCount; i += 4) {
      const first = this.#html.charCodeAt(this.#spans[i]!) | 0x20;
      const second = this.#html.charCodeAt(this.#spans[i]! + 1) | 0x20;
      for (const pair of pairs) if (pair.charCodeAt(0) === first && pair.charCodeAt(1) === second) return true;
    }
    return false;
  }

  /** Where the current tag ends. */
  get end(): number {
    return this.#at;
  }

  /** Returns the attributes of the current tag: their names in lower case, their values as written, and their places. */
  attributes(): { name: string; value: string; start: number; end: number }[] {
    const html = this.#html;
    return Array.from({ length: this.#spanCount / 4 }, (_, i) => {
      const [start, nameEnd, valueStart, valueEnd] = this.#spans.slice(4 * i, 4 * i + 4) as [
        number,
        number,
        number,
        number,
      ];
      const isQuoted = /["']/.test(html[valueStart - 1] ?? '') && html[valueEnd] === html[valueStart - 1];
      const end = valueStart === 0 ? nameEnd : valueEnd + Number(isQuoted);
      return { name: html.slice(start, nameEnd).toLowerCase(), value: html.slice(valueStart, valueEnd), start, end };
    });
  }

  /** Returns the markup inside the current `a` element, up to a length, and stays where it is. */
  peekLinkContent(maxLength: number): string {
    const ahead = this.#html.slice(this.#at, this.#at + maxLength);
    const end = ahead.search(/<\/?a[\t\n\f\r >]/i);
    return end < 0 ? ahead : ahead.slice(0, end);
  }

  /** Takes the content of an element that holds no markup, such as `title` or `style`. */
  takeText(name: string): string {
    const start = this.#at;
    if (name === 'script') this.#at = this.#scriptEnd();
    else if (name === 'plaintext') this.#at = this.#html.length;
    else {
      if (!endTags.has(name)) endTags.set(name, new RegExp(`</${name}[\\t\\n\\f\\r />]`, 'gi'));
      this.#at = this.#find(endTags.get(name)!, start)?.index ?? this.#html.length;
    }
    return this.#html.slice(start, this.#at);
  }

  #readTag(start: number): boolean {
    const html = this.#html;
    const { length } = html;
    const spans = this.#spans;
    let at = start;
    let code = 0;
    let count = 0;
    for (let c; at < length && !endsName((c = html.charCodeAt(at))); at++) code = withLetter(code, c);
    this.code = code;
    this.#nameStart = start;
    this.#nameEnd = at;

    while (at < length) {
      let c = html.charCodeAt(at);
      if (c === GREATER_THAN) {
        this.selfClosing = html.charCodeAt(at - 1) === SLASH && (count === 0 || spans[count - 1] !== at);
        this.#spanCount = count;
        this.#at = at + 1;
        return true;
      }
      if (c === SLASH || isSpace(c)) {
        at++;
        continue;
      }
      spans[count++] = at++;
      while (at < length && (c = html.charCodeAt(at)) !== EQUALS && !endsName(c)) at++;
      spans[count++] = at;
      while (at < length && isSpace((c = html.charCodeAt(at)))) at++;
      if (c !== EQUALS) {
        spans[count++] = 0;
        spans[count++] = 0;
        continue;
      }
      do at++;
      while (at < length && isSpace((c = html.charCodeAt(at))));
      if (c === 0x22 || c === 0x27) {
        spans[count++] = ++at;
        at = html.indexOf(c === 0x22 ? '"' : "'", at);
        if (at < 0) break;
        spans[count++] = at++;
      } else {
        spans[count++] = at;
        while (at < length && (c = html.charCodeAt(at)) !== GREATER_THAN && !isSpace(c)) at++;
        spans[count++] = at;
      }
    }
    this.#at = length;
    return false;
  }

  #afterComment(start: number): number {
    if (this.#html.startsWith('>', start) || this.#html.startsWith('->', start)) return this.#after('>', start);
    return this.#find(COMMENT_END, start) ? COMMENT_END.lastIndex : this.#html.length;
  }

  /** Inside "<!--", a script may write "<script>...</script>" without ending itself (the double-escaped state). */
  #scriptEnd(): number {
    let escapes = 0;
    for (let mark = this.#find(SCRIPT_MARK, this.#at); mark; mark = SCRIPT_MARK.exec(this.#html)) {
      if (mark[0] === '<!') escapes ||= 1;
      else if (mark[0] === '-->') escapes = 0;
      else if (mark[0][1] !== '/') escapes &&= 2;
      else if (escapes === 2) escapes = 1;
      else return mark.index;
    }
    return this.#html.length;
  }

  #after(text: string, start: number): number {
    const at = this.#html.indexOf(text, start);
    return at < 0 ? this.#html.length : at + text.length;
  }

  #find(pattern: RegExp, start: number): RegExpExecArray | null {
    pattern.lastIndex = start;
    return pattern.exec(this.#html);
  }
}
