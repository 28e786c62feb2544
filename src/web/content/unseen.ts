// The elements whose text is no part of a page, wherever they stand.
import { type LightElement, LightText, tagSet, textIn } from '../html/light-nodes.ts';

const UNSEEN_TAGS = tagSet('template svg select datalist video audio canvas map rp rt annotation annotation-xml');
/** Labels for screen readers, icons that are spelled as words, and the controls beside headings and code. */
const UNSEEN_CLASS =
  /(?:^|[\s_-])(?:sr-only|visually-?hidden|screen-?reader(?:-text|-only)?|material-(?:icons|symbols)[\w-]*|headerlink|edit-?section|linenos?|line-?numbers-rows|katex-html)(?:\s|$)/i;
const HIDING_STYLE = /(?:^|[\s;])(?:display\s*:\s*none|visibility\s*:\s*hidden)/i;
const PERMALINK_TEXT = /^[\s\u200b]*(?:[¶#§]|🔗)(?:\ufe0e|\ufe0f)?[\s\u200b]*$/u;
const EDIT_TEXT =
  /^\s*\[\s*(?:edit|bearbeiten|modifier|editar|modifica|bewerken|edytuj|править|编辑|編集)[^\]]*\]\s*$/i;

export function isUnseen(element: LightElement): boolean {
  const { name, className } = element;
  if (UNSEEN_TAGS.has(name)) return true;
  if (name === 'img') return className.includes('math') && element.get('aria-hidden') === 'true';
  // Prism marks a whole block of code with such a class.
  if (className && UNSEEN_CLASS.test(className) && name !== 'pre' && name !== 'code' && element.headingLevel !== 1)
    return true;
  if (name !== 'a' && !(name === 'span' && element.parent!.headingLevel > 0)) return false;
  const [first] = element.children;
  if (first instanceof LightText && /^\s{0,99}[a-z]/i.test(first.text)) return false;
  const text = textIn(element, 40);
  return EDIT_TEXT.test(text) || (PERMALINK_TEXT.test(text) && (element.get('href')?.includes('#') ?? false));
}

/** Tells whether the markup hides an element. A tab that is not in front is not hidden, as a click shows it. */
export function isHidden(element: LightElement): boolean {
  const hidden = element.get('hidden');
  const style = element.get('style');
  const isMarked =
    (hidden !== undefined && hidden !== 'until-found') ||
    (style !== undefined && HIDING_STYLE.test(style)) ||
    (element.name === 'dialog' && element.get('open') === undefined);
  // A formula that is shown as an image has its source beside it, for screen readers.
  if (!isMarked || element.children.some((child) => 'name' in child && child.name === 'math')) return false;
  return element.get('role') !== 'tabpanel' && !/accordion|collaps|faq|tab-?(?:pane|content)/i.test(element.className);
}
