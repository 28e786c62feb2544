import { decodeHTML } from 'entities/decode';
import type { ExtractedArticle } from '../../../protocol/messages/articles.ts';
import { type HtmlDocument, readMeta } from '../../../web/html/document.ts';
import { baseIn, extractMainContent } from '../../../web/text/main-text.ts';
import { oneLine, visibleText } from '../../../web/text/visible-text.ts';

type Thing = Record<string, unknown>;

const ARTICLE_TYPE = /(?:Article|BlogPosting|Report)$/;

export function callsItselfArticle(document: HtmlDocument): boolean {
  return thingsIn(document).some(isArticle) || readMeta(document, 'og:type')?.toLowerCase() === 'article';
}

/**
 * Extracts an article without a template: from JSON-LD, then Open Graph, then the page's main text. It changes the
 * document.
 */
export function extractByFallback(document: HtmlDocument, url: string): ExtractedArticle {
  const things = thingsIn(document);
  const article = things.find(isArticle) ?? {};
  /**
   * Returns the texts in a JSON-LD value, which may be text, an object, a reference to an object, or a list of those.
   */
  const textsOf = (value: unknown, key: string): string[] =>
    [value].flat().flatMap((each) => {
      const thing = each && typeof each === 'object' ? (each as Thing) : undefined;
      const text = thing
        ? (thing[key] ?? things.find((other) => other['@id'] && other['@id'] === thing['@id'] && other[key])?.[key])
        : each;
      return typeof text === 'string' && text.trim() ? oneLine(key === 'url' ? text : decodeHTML(text)) : [];
    });
  const textAt = (selector: string): string => oneLine(document.querySelector(selector)?.textContent);

  const image = textsOf(article.image, 'url')[0] ?? readMeta(document, 'og:image', 'twitter:image');
  const facts = {
    title:
      textsOf(article.headline, '@value')[0] ?? readMeta(document, 'og:title') ?? (textAt('h1') || textAt('title')),
    featuredImageUrl: (image && URL.parse(image, baseIn(document, url))?.href) || null,
    publishDate:
      textsOf(article.datePublished, '@value')[0] ??
      readMeta(document, 'article:published_time', 'datepublished') ??
      document.querySelector('time[datetime]')?.getAttribute('datetime') ??
      null,
    author: textsOf(article.author, 'name').join(', ') || (readMeta(document, 'author', 'article:author') ?? null),
  };
  const contents = extractMainContent(document, url).innerHTML.trim();
  return {
    method: 'fallback',
    ...facts,
    contents,
    contentsTextOnly: visibleText(contents, false, Infinity),
    fields: {},
  };
}

function isArticle(thing: Thing): boolean {
  return [thing['@type']].flat().some((type) => typeof type === 'string' && ARTICLE_TYPE.test(type));
}

function thingsIn(document: HtmlDocument): Thing[] {
  const isThing = (value: unknown): value is Thing => typeof value === 'object' && value !== null;
  return document.querySelectorAll('script[type="application/ld+json" i]').flatMap(({ textContent }) => {
    try {
      // Sites leave raw line ends in their JSON strings.
      const things = [JSON.parse((textContent ?? '').replace(/[\t\n\r]/g, ' ')) as unknown].flat().filter(isThing);
      return things.flatMap((thing) => [thing, thing['@graph'], thing.mainEntity].flat().filter(isThing));
    } catch {
      return [];
    }
  });
}
