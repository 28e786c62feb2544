import type { ExtractedArticle } from '../../../protocol/messages/articles.ts';
import { analyzePage } from '../../../web/content/main-content.ts';
import { toCleanHtml } from '../../../web/formats/clean-html.ts';
import { toPlainText } from '../../../web/formats/plain-text.ts';
import { readMetadata } from '../../../web/metadata/metadata.ts';

/** Extracts an article without a template, as `export text` does. A change to its results needs a new `EXTRACTOR_VERSION`. */
export function extractByFallback(html: string, url: string): ExtractedArticle {
  const page = analyzePage(html, url);
  const { declared, content, base } = page;
  const { title, author, publishDate } = readMetadata(page);
  const image = declared.linkedData.read('image', 'url')[0] ?? declared.meta('og:image', 'twitter:image');
  return {
    method: 'fallback',
    title: title ?? '',
    featuredImageUrl: (image && URL.parse(image, base)?.href) || null,
    publishDate,
    author,
    contents: toCleanHtml(content, base).toWellFormed(),
    contentsTextOnly: toPlainText(content).toWellFormed(),
    fields: {},
  };
}
