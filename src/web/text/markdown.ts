import { gfm } from '@joplin/turndown-plugin-gfm';
import Turndown from 'turndown';
import type { HtmlElement } from '../html/document.ts';

const turndown = new Turndown({ headingStyle: 'atx', codeBlockStyle: 'fenced', bulletListMarker: '-' }).use(gfm);
const escapeMarkup = turndown.escape.bind(turndown);
// Text that looks like a tag or an entity must not become one where the Markdown is shown.
turndown.escape = (text) => escapeMarkup(text).replace(/<(?=[a-z/!?])|&(?=#?\w+;)/gi, '\\$&');

// The library fences only `<pre><code>`.
turndown.addRule('code', {
  filter: 'pre',
  replacement(_content, node) {
    const pre = node as unknown as HtmlElement;
    const code = (pre.textContent ?? '').replace(/^\n+|\s+$/g, '');
    const classes = `${pre.getAttribute('class')} ${pre.querySelector('code')?.getAttribute('class')}`;
    const fence = '`'.repeat((code.match(/`+/g) ?? []).reduce((most, { length }) => Math.max(most, length), 2) + 1);
    return `\n\n${fence}${/\blang(?:uage)?-([\w+-]+)/.exec(classes)?.[1] ?? ''}\n${code}\n${fence}\n\n`;
  },
});
turndown.addRule('scripts', {
  filter: (node) => node.nodeName === 'A' && !/^(?:https?|mailto|ftp):/.test(node.getAttribute('href') ?? ''),
  replacement: (content) => content,
});

/** Converts HTML to GitHub's flavour of Markdown, which has tables. */
export function toMarkdown(element: HtmlElement): string {
  return turndown.turndown(element.innerHTML);
}
