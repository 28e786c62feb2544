// The text and metadata of a stored page, for `export text` and `extract --markdown`.
import { decodeXML } from 'entities/decode';
import { type AnalyzedPage, analyzePage } from '../content/main-content.ts';
import { fenceCode, paragraphsToMarkdown, toMarkdown } from '../formats/markdown.ts';
import { toPlainText } from '../formats/plain-text.ts';
import { normalizeSource, TooManyElements } from '../html/light-tree.ts';
import { type Metadata, readMetadata } from '../metadata/metadata.ts';
import { parseHttpUrl } from '../url/url.ts';
import { allText } from './all-text.ts';
import { languageOf } from './language.ts';

export interface PageText extends Metadata {
  description: string | null;
  keywords: string[];
  language: string | null;
  text: string;
  canonical?: string;
  /** Why this is less than the page's usual result. */
  warning?: string;
}

export interface TextFormat {
  isMarkdown: boolean;
  /** As for `toMarkdown`. */
  writeAddress?: (url: string) => string;
}

/** What a document says of itself, as it is written. */
export type DeclaredFacts = Partial<Record<keyof Metadata | 'description' | 'keywords' | 'language', string | null>>;

export function textOfHtml(html: string, url: string, format: TextFormat): PageText {
  let page: AnalyzedPage;
  try {
    page = analyzePage(html, url);
  } catch (error) {
    if (!(error instanceof TooManyElements)) throw error;
    return {
      ...textOfParagraphs(allText(html), format, {}),
      warning: `${error.message}, so all its text is given, without structure`,
    };
  }
  const { declared, content, base, layout, scores } = page;
  const facts = {
    ...readMetadata(page),
    description: declared.description,
    keywords: declared.meta('keywords'),
    language: declared.language,
  };
  const sample = (): string =>
    layout.blocks
      .filter(({ isCode }, i) => !isCode && scores[i]! > 0.3)
      .slice(0, 100)
      .map(({ text }) => text)
      .join('\n');
  return {
    ...withFacts(
      format.isMarkdown ? toMarkdown(content, base, format.writeAddress) : toPlainText(content),
      facts,
      sample,
    ),
    canonical: declared.canonical ? parseHttpUrl(declared.canonical, base)?.href : undefined,
  };
}

/** Returns the text of a page that was saved as parsed. */
export function textOfParsed(xml: string, format: TextFormat): PageText {
  const field = (name: string): string => decodeXML(new RegExp(`<${name}>([^<]*)`).exec(xml)?.[1] ?? '');
  return textOfParagraphs(field('text'), format, { description: field('description'), keywords: field('keywords') });
}

/** For a text file. In Markdown it is a block of code, which keeps its layout and any HTML in it as text. */
export function textOfPlain(text: string, { isMarkdown }: TextFormat): PageText {
  return withFacts(
    isMarkdown ? fenceCode(normalizeSource(text).replace(/\n$/, ''), '').join('\n') : text,
    {},
    () => text,
  );
}

/** For a text that has a paragraph on each line. */
export function textOfParagraphs(text: string, { isMarkdown }: TextFormat, facts: DeclaredFacts): PageText {
  return withFacts(isMarkdown ? paragraphsToMarkdown(text.split('\n')) : text, facts, () => text);
}

function withFacts(text: string, facts: DeclaredFacts, sample: () => string): PageText {
  return {
    title: facts.title || null,
    description: facts.description || null,
    keywords: (facts.keywords ?? '')
      .split(/[,;，、]/)
      .map((each) => each.trim())
      .filter(Boolean),
    language: languageOf(facts.language ?? '', sample),
    text: text.toWellFormed(),
    author: facts.author || null,
    publishDate: facts.publishDate || null,
  };
}
