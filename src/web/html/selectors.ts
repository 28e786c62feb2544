import { parse, type Selector, SelectorType, stringify } from 'css-what';
import type { HTMLElement } from 'node-html-parser';
import { tagSet } from './light-nodes.ts';

/** HTML standard §4.16.2: selectors ignore the case of these attributes' values. */
const CASELESS_VALUES = tagSet(
  'accept accept-charset align alink axis bgcolor charset checked clear codetype color compact declare defer dir direction ' +
    'disabled enctype face frame hreflang http-equiv lang language link media method multiple nohref noresize noshade ' +
    'nowrap readonly rel rev rules scope scrolling selected shape target text type valign valuetype vlink',
);

/** Applies a user's selector by the rules for HTML. `node-html-parser` alone uses those for XML. Throws if it is not valid. */
export function selectAll(document: HTMLElement, selector: string): HTMLElement[] {
  return document.querySelectorAll(stringify(forHtml(parse(selector))));
}

function forHtml(list: Selector[][]): Selector[][] {
  return list.map((parts) =>
    parts.map((part): Selector => {
      if (part.type === SelectorType.Tag) return { ...part, name: part.name.toLowerCase() };
      if (
        part.type === SelectorType.Attribute &&
        part.ignoreCase === null &&
        CASELESS_VALUES.has(part.name.toLowerCase())
      )
        return { ...part, ignoreCase: true };
      if (part.type !== SelectorType.Pseudo) return part;
      if (part.name === 'root' || part.name === 'scope')
        return { type: SelectorType.Tag, name: 'html', namespace: null };
      return Array.isArray(part.data) ? { ...part, data: forHtml(part.data) } : part;
    }),
  );
}
