import { decodeXML } from 'entities/decode';
import { franc } from 'franc-min';
import { parseHtmlTree, readMeta } from '../html/document.ts';
import { extractMainContent } from './main-text.ts';
import { toMarkdown } from './markdown.ts';
import { visibleText } from './visible-text.ts';

export interface PageText {
  description: string | null;
  keywords: string[];
  language: string | null;
  text: string;
}

/** The language is guessed only from a text this long, as a guess from less is often wrong. */
const LEAST_GUESSED_LENGTH = 150;

export function textOfHtml(html: string, url: string, asMarkdown: boolean): PageText {
  try {
    const document = parseHtmlTree(html);
    const root = document.querySelector('html');
    const declared =
      root?.getAttribute('lang') ||
      root?.getAttribute('xml:lang') ||
      readMeta(document, 'content-language', 'og:locale');
    const description = readMeta(document, 'description', 'og:description');
    const keywords = readMeta(document, 'keywords');
    const main = extractMainContent(document, url);
    const plain = visibleText(main.innerHTML, false, Infinity);
    return { ...textOfPlain(plain, description, keywords, declared), text: asMarkdown ? toMarkdown(main) : plain };
  } catch {
    // A page that is too large or too deep for a tree still has its text.
    return textOfPlain(visibleText(html, false, Infinity));
  }
}

/** Returns the text of a page that was saved as parsed. */
export function textOfParsed(xml: string): PageText {
  const field = (name: string): string => decodeXML(new RegExp(`<${name}>([^<]*)`).exec(xml)?.[1] ?? '');
  return textOfPlain(field('text'), field('description'), field('keywords'));
}

export function textOfPlain(text: string, description = '', keywords = '', declared = ''): PageText {
  return {
    description: description || null,
    keywords: keywords
      .split(/[,;，、]/)
      .map((each) => each.trim())
      .filter(Boolean),
    language: toLanguageTag(declared) ?? toLanguageTag(franc(text, { minLength: LEAST_GUESSED_LENGTH })) ?? null,
    text,
  };
}

/** Normalizes a language to BCP 47: `pt_br` is `pt-BR`, and `eng` is `en`. */
function toLanguageTag(language: string): string | undefined {
  try {
    return language === 'und'
      ? undefined
      : Intl.getCanonicalLocales(language.split(',')[0]!.trim().replace('_', '-'))[0];
  } catch {
    return undefined;
  }
}
