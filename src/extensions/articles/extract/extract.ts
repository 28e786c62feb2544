import { escapeText } from 'entities/escape';
import type { Page } from '../../../plugins/api.ts';
import type { ExtractedArticle, ExtractionSpec, Site, Vote } from '../../../protocol/messages/articles.ts';
import { describeError } from '../../../runtime/errors.ts';
import { baseIn, parseHtmlTree } from '../../../web/html/document.ts';
import { isHtml } from '../../../web/http/media-type.ts';
import { isArticle, parseThings } from '../../../web/metadata/json-ld.ts';
import { visibleText } from '../../../web/text/visible-text.ts';
import { STANDARD_FIELDS } from '../sites/site-files.ts';
import { extractByFallback } from './fallback.ts';
import { applyTemplate, type Match } from './template.ts';

export interface Extraction {
  article?: ExtractedArticle;
  unmatched?: string;
  matches: Match[];
}

const MAX_SHORT_LENGTH = 10_000;

/** Decides whether a page is an article, and extracts it if the coordinator asked for that. */
export async function classifyAndExtract(
  page: Page,
  { site, extracts, links, comparesExtractors }: ExtractionSpec,
  maxLength: number,
): Promise<Pick<Vote, 'isArticle' | 'article' | 'unmatched'>> {
  if (!site || !isHtml(page.mediaType)) return { isArticle: false };
  const html = page.text();
  if (whyNotArticle(html, site)) return { isArticle: false };
  if (!extracts) return { isArticle: true };
  // A failed page counts as no vote, so an older coordinator blames neither this client nor those of its own release.
  if (!site.template && links !== 'report' && !comparesExtractors)
    throw new Error('the coordinator is too old to count this vote on an article without a template; upgrade it');
  const { article, unmatched } = extract(html, page.url, site);
  if (article && Buffer.byteLength(JSON.stringify(article)) > maxLength)
    return { isArticle: true, unmatched: 'the article is over a quarter of server.rpc_size' };
  return { isArticle: true, article, unmatched: unmatched?.slice(0, 500) };
}

/** Returns the reason why a page is not an article, or undefined if it is one. */
export function whyNotArticle(html: string, { classifier }: Site): string | undefined {
  if (!classifier)
    return saysArticle(html)
      ? undefined
      : 'it does not call itself one in JSON-LD or og:type, and the site has no pageTypeClassifier';
  const missing = classifier.has.find((text) => !html.includes(text));
  if (missing !== undefined) return `its source lacks ${JSON.stringify(missing)}`;
  const present = classifier.lacks.find((text) => html.includes(text));
  return present === undefined ? undefined : `its source has ${JSON.stringify(present)}`;
}

/** Extracts an article with the site's template, or else with the fallback. If it cannot, `unmatched` says why. */
export function extract(html: string, url: string, { template }: Site): Extraction {
  let article: ExtractedArticle;
  let matches: Match[] = [];
  try {
    if (template) {
      const document = parseHtmlTree(html.toWellFormed());
      matches = applyTemplate(document, template, baseIn(document, url));
      const miss = matches.find(({ field, value }) => value === null && !field.isOptional);
      if (miss) return { unmatched: `${miss.field.name}: ${miss.note}`, matches };
    }
    article = template ? buildArticle(matches) : extractByFallback(html, url);
  } catch (error) {
    return { unmatched: describeError(error), matches };
  }
  // Drop an image that cannot be fetched, such as a placeholder in a data: URL.
  if (!/^https?:/.test(article.featuredImageUrl ?? '')) article.featuredImageUrl = null;
  const long = (['title', 'author', 'publishDate', 'featuredImageUrl'] as const).find(
    (name) => (article[name]?.length ?? 0) > MAX_SHORT_LENGTH,
  );
  if (long) return { unmatched: `${long}: it is over ${MAX_SHORT_LENGTH} characters`, matches };
  if (!article.title || !article.contents)
    return { unmatched: `${article.title ? 'contents' : 'title'}: the page has none`, matches };
  return { article, matches };
}

function buildArticle(matches: readonly Match[]): ExtractedArticle {
  const valueOf = (name: string): string | null => matches.find(({ field }) => field.name === name)?.value ?? null;
  const contents = valueOf('contents')!;
  const isMarkup = matches.some(({ field }) => field.name === 'contents' && field.take === 'html');
  return {
    method: 'template',
    title: valueOf('title')!,
    // Readers treat `contents` as HTML, so plain text is escaped.
    contents: isMarkup
      ? contents
      : contents
          .split('\n')
          .map((line) => `<p>${escapeText(line)}</p>`)
          .join('\n'),
    contentsTextOnly: isMarkup ? visibleText(contents, false, Infinity) : contents,
    featuredImageUrl: valueOf('featuredImage'),
    publishDate: valueOf('publishDate'),
    author: valueOf('author'),
    fields: Object.fromEntries(
      matches
        .filter(({ field }) => !STANDARD_FIELDS.includes(field.name))
        .map(({ field, value }) => [field.name, value]),
    ),
  };
}

/** Crawlers of all releases vote on this, so its result must not change. */
function saysArticle(html: string): boolean {
  if (!/ld\+json|og:type/i.test(html)) return false;
  try {
    const document = parseHtmlTree(html);
    const scripts = document.querySelectorAll('script[type="application/ld+json" i]');
    const types = document
      .querySelectorAll(
        'meta[content]:is([name="og:type" i], [property="og:type" i], [http-equiv="og:type" i], [itemprop="og:type" i])',
      )
      .map((meta) => meta.getAttribute('content')!.trim().toLowerCase());
    return parseThings(scripts.map(({ rawText }) => rawText)).some(isArticle) || types.find(Boolean) === 'article';
  } catch {
    return false;
  }
}
