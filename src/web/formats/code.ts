// Reads a block of code exactly as it is shown.
import { findOutermost, type LightElement, LightText } from '../html/light-nodes.ts';

const LANGUAGE_CLASS =
  /(?:^|\s)(?:(?:mw-highlight-)?lang(?:uage)?-|highlight-(?:source-)?|brush:\s*|sourceCode\s+|src-|code\s+(?=\w+$))([\w+#.-]{1,30})/;
const NO_LANGUAGE =
  /^(?:default|none|plain(?:text)?|nohighlight|undefined|auto|wrap\w*|container|block|line\w*|notranslate)$/;

/** Returns the text of a `pre`, without the line end that closes its last line. */
export function codeIn(pre: LightElement): string {
  const parts: string[] = [];
  let isLineOpen = false;
  const add = (text: string): void => {
    parts.push(text);
    if (text) isLineOpen = !text.endsWith('\n');
  };
  const visit = (element: LightElement): void => {
    let hasEndedLine = false;
    for (const child of element.children) {
      // A line that is a block has ended already, even if the source has a line end after it.
      if (child instanceof LightText) add(hasEndedLine ? child.text.replace(/^\n/, '') : child.text);
      hasEndedLine = false;
      if (child instanceof LightText) continue;
      if (child.name === 'br' || (child.isBlock && isLineOpen)) add('\n');
      visit(child);
      hasEndedLine = child.isBlock && isLineOpen;
      if (hasEndedLine) add('\n');
    }
  };
  visit(pre);
  return parts.join('').replace(/\n$/, '');
}

/** Returns the language that the highlighter's markup names, or ''. */
export function languageOf(pre: LightElement): string {
  const candidates = [findOutermost(pre, ({ name }) => name === 'code')[0], pre];
  for (let outer = pre.parent; outer?.parent && candidates.length < 5; outer = outer.parent) candidates.push(outer);
  for (const [i, element] of candidates.entries()) {
    const written =
      element?.get('data-language') ??
      element?.get('data-lang') ??
      LANGUAGE_CLASS.exec(element?.className.slice(0, 300) ?? '')?.[1];
    // Further out, `lang-de` names the language of the prose.
    if (!written || (i > 1 && /(?:^|\s)lang-/.test(element!.className))) continue;
    const language = written.toLowerCase();
    if (/^[\w+#.-]{1,30}$/.test(language) && !NO_LANGUAGE.test(language)) return language;
  }
  return '';
}
