import { escapeAttribute, escapeText } from 'entities/escape';
import { type LightElement, LightText, tagSet } from '../html/light-nodes.ts';
import { imageAddress, linkAddress } from './addresses.ts';
import { codeIn, languageOf } from './code.ts';

const KEPT_TAGS = tagSet(
  'b blockquote caption cite code dd del dl dt em figcaption figure h1 h2 h3 h4 h5 h6 i ins kbd li mark ol p q s strong ' +
    'sub sup table tbody td tfoot th thead tr u ul',
);
const NUMBER_ATTRIBUTES = ['colspan', 'rowspan', 'start'];

/** Writes HTML that has the structure of the text, with absolute addresses, and no script, style or class. */
export function toCleanHtml(root: LightElement, base: string): string {
  let lastImage: string | undefined;
  const write = (element: LightElement): string => {
    const { name, children } = element;
    if (name === 'br' || name === 'hr') return `<${name}>`;
    if (name === 'img') {
      const url = imageAddress(element, base);
      if (!url || url === lastImage) return '';
      return `<img src="${escapeAttribute((lastImage = url))}" alt="${escapeAttribute(element.get('alt') ?? '')}">`;
    }
    if (name === 'pre') {
      const language = languageOf(element);
      return `<pre><code${language && ` class="language-${language}"`}>${escapeText(codeIn(element))}</code></pre>`;
    }
    const inner = children
      .map((child) => (child instanceof LightText ? escapeText(child.text.replace(/\s+/g, ' ')) : write(child)))
      .join('');
    const url = name === 'a' ? linkAddress(element, base) : undefined;
    if (url) return `<a href="${escapeAttribute(url)}">${inner}</a>`;
    if (KEPT_TAGS.has(name)) {
      const numbers = NUMBER_ATTRIBUTES.filter((each) => /^\d{1,3}$/.test(element.get(each) ?? ''));
      return `<${name}${numbers.map((each) => ` ${each}="${element.get(each)}"`).join('')}>${inner}</${name}>`;
    }
    const hasOwnText = children.some((child) => (child instanceof LightText ? child.text.trim() : !child.isBlock));
    return element.isBlock && (hasOwnText || children.length === 0) ? `<div>${inner}</div>` : inner;
  };
  return write(root).trim();
}
