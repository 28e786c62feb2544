import type { HTMLElement } from 'node-html-parser';
import type { Site, TemplateField } from '../../../protocol/messages/articles.ts';
import { innerHtml, outerHtml } from '../../../web/html/article-markup.ts';
import { removeAll, resolveSrcset, resolveUrls } from '../../../web/html/document.ts';
import { selectAll } from '../../../web/html/selectors.ts';
import { TooManySteps } from '../../../web/regex/matcher.ts';
import { UserPattern } from '../../../web/regex/user-pattern.ts';
import { oneLine, visibleText } from '../../../web/text/visible-text.ts';

/** What one field found. Without a value, `note` says why. */
export interface Match {
  field: TemplateField;
  value: string | null;
  note: string;
}

const URL_ATTRIBUTE =
  /^attr:(?:data-)?(?:lazy-|original-)?(?:href|src|srcset|poster|cite|action|data|original|xlink:href)$/;

/** Returns what each field of a template matches. It changes the document. */
export function applyTemplate(
  document: HTMLElement,
  { remove, fields }: NonNullable<Site['template']>,
  base: string,
): Match[] {
  // Selecting comes first, as a selector from a browser counts the children of the page as it was.
  const selected = fields.map(({ selector }) => selectAll(document, selector));
  const removed = new Set(remove.flatMap((selector) => selectAll(document, selector)));
  const kept = selected.map((elements) => elements.filter((element) => !isWithin(element, removed)));
  removeAll(removed);
  resolveUrls(document.querySelector('body') ?? document, base);

  return fields.map((field, i) => {
    const elements = kept[i]!;
    const none = (note: string): Match => ({ field, value: null, note });
    if (selected[i]!.length === 0)
      return none(`no element matches ${field.selector}${nearestMatch(document, field.selector)}`);
    if (elements.length === 0) return none(`removeElements removes all that matches ${field.selector}`);
    const taken =
      field.name === 'contents'
        ? joinMatches(elements, field.take)
        : elements.map((element) => takeFrom(element, field.take)).find(Boolean);
    if (!taken)
      return none(
        field.take.startsWith('attr:')
          ? `${field.selector} matches, but has no ${field.take.slice(5)}`
          : `${field.selector} matches, but is empty`,
      );
    const match = field.pattern ? applyPattern(field.pattern, taken) : [taken];
    if (match instanceof TooManySteps) return none(match.message);
    const value = (match && match.length > 1 ? match[1] : match?.[0])?.trim();
    if (!value) return none(`the regular expression finds nothing in "${taken.slice(0, 100)}"`);
    const note =
      elements.length > 1 ? `${field.name === 'contents' ? 'all' : 'the first'} of ${elements.length} matches` : '';
    return { field, value: absolute(value, field, base), note };
  });
}

function applyPattern(source: string, text: string): ReturnType<UserPattern['exec']> | TooManySteps {
  try {
    return new UserPattern(source).exec(text);
  } catch (error) {
    if (error instanceof TooManySteps) return error;
    throw error;
  }
}

function isWithin(element: HTMLElement | null, others: ReadonlySet<HTMLElement>): boolean {
  for (let each = element; each; each = each.parentNode) if (others.has(each)) return true;
  return false;
}

function takeFrom(element: HTMLElement, take: string): string {
  if (take === 'html') return innerHtml(element).trim();
  if (take !== 'text') return element.getAttribute(take.slice(5))?.trim() ?? '';
  // A script's content is not markup.
  return oneLine(element.tagName === 'SCRIPT' ? element.textContent : visibleText(innerHtml(element), false, Infinity));
}

/**
 * Joins the contents of several elements, as an article's body is often a run of paragraphs with no element around it.
 */
function joinMatches(elements: readonly HTMLElement[], take: string): string {
  const all = new Set(elements);
  const outermost = elements.filter(({ parentNode }) => !isWithin(parentNode, all));
  const markupOrText = (element: HTMLElement): string =>
    take === 'text'
      ? visibleText(innerHtml(element), false, Infinity)
      : take === 'html' && outermost.length > 1
        ? outerHtml(element)
        : takeFrom(element, take);
  return outermost.map(markupOrText).join('\n').trim();
}

function absolute(value: string, { name, take, pattern }: TemplateField, base: string): string {
  const isList = take.endsWith('srcset') && !pattern;
  if (isList && name !== 'featuredImage') return resolveSrcset(value, base);
  if (name !== 'featuredImage' && !URL_ATTRIBUTE.test(take)) return value;
  return URL.parse(isList ? value.split(/,?\s/, 1)[0]! : value, base)?.href ?? value;
}

/** Returns a hint that names the longest start of a selector that still matches. */
function nearestMatch(document: HTMLElement, selector: string): string {
  for (const { index } of [...selector.matchAll(/\s*[\s>]\s*/g)].reverse()) {
    try {
      if (selectAll(document, selector.slice(0, index)).length > 0)
        return `, though one matches ${selector.slice(0, index)}`;
    } catch {
      // The cut fell inside brackets.
    }
  }
  return '';
}
