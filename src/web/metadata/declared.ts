import { type LightTree, normalizeSource } from '../html/light-tree.ts';
import { oneLine } from '../text/visible-text.ts';
import { LinkedData, typesOf } from './json-ld.ts';

const META_KEYS = ['name', 'property', 'http-equiv', 'itemprop'];
const MAX_TITLE_LENGTH = 1000;

/** What a page declares about itself in its head, its `meta` elements and its JSON-LD. */
export class Declared {
  readonly linkedData: LinkedData;
  /** By lower-case name: the contents, in order. */
  readonly metas = new Map<string, string[]>();
  /** The likeliest first. They may hold the site's name. */
  readonly titles: string[];
  readonly documentTitle: string;
  readonly description: string;
  readonly language: string;
  /** From Open Graph and schema.org. */
  readonly types: string[];
  readonly base: string | undefined;
  readonly canonical: string | undefined;

  constructor({ root, elements, title, jsonLd }: LightTree) {
    const itemTypes: string[] = [];
    for (const element of elements) {
      const itemType = element.get('itemtype');
      if (itemType) itemTypes.push(itemType);
      if (element.name === 'base') this.base ??= element.get('href');
      else if (element.name === 'link' && /(?:^|\s)canonical(?:\s|$)/i.test(element.get('rel') ?? ''))
        this.canonical ??= element.get('href');
      else if (element.name === 'meta')
        for (const key of META_KEYS) this.#addMeta(element.get(key), element.get('content'));
    }
    this.linkedData = new LinkedData(jsonLd);
    this.documentTitle = oneLine(title).slice(0, MAX_TITLE_LENGTH);
    this.titles = [
      this.linkedData.read('headline')[0],
      this.meta('og:title', 'twitter:title', 'citation_title', 'dc.title'),
      this.documentTitle,
    ].flatMap((each) => each?.slice(0, MAX_TITLE_LENGTH) || []);
    this.description = this.meta('description', 'og:description') ?? '';
    this.language = root.get('lang') || root.get('xml:lang') || (this.meta('content-language', 'og:locale') ?? '');
    this.types = [...(this.metas.get('og:type') ?? []), ...this.linkedData.things.flatMap(typesOf), ...itemTypes];
  }

  /** Returns the content of the first `meta` with one of these names, in the order given. */
  meta(...names: string[]): string | undefined {
    return this.metas.get(names.find((name) => this.metas.has(name)) ?? '')?.[0];
  }

  #addMeta(name: string | undefined, content: string | undefined): void {
    const value = name && content && oneLine(normalizeSource(content));
    if (!value) return;
    const key = name.toLowerCase();
    if (!this.metas.has(key)) this.metas.set(key, []);
    this.metas.get(key)!.push(value);
  }
}
