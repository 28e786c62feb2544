import { buffer } from 'node:stream/consumers';
import { findOriginal } from '../../frontier/queries/content.ts';
import type { CapturedPage } from '../../frontier/queries/pages.ts';
import { scanHtml } from '../../web/html/html-links.ts';
import { isHtml, parseMediaType, sniffMediaType } from '../../web/http/media-type.ts';
import { type PageText, textOfHtml, textOfParsed, textOfPlain } from '../../web/text/page-text.ts';
import { resolveBase } from '../../web/url/resolve.ts';
import { parseHttpUrl } from '../../web/url/url.ts';
import type { CrawlView } from '../crawl-view.ts';
import { selectPages } from '../page-selection.ts';
import { forEachNewestPage } from '../stored-pages.ts';
import { decodeStored } from '../stored-text.ts';
import { type OutputColumns, rowPrinter } from '../table-output.ts';
import type { ExportOptions } from './export.ts';

type Row = PageText & { url: string; title: string | null; noindex: boolean; canonical?: string; duplicateOf?: string };

const FIELDS: OutputColumns<Row> = {
  url: (row) => row.url,
  title: (row) => row.title,
  description: (row) => row.description,
  keywords: (row) => row.keywords,
  language: (row) => row.language,
  text: (row) => row.text,
  noindex: (row) => row.noindex,
  canonical: (row) => row.canonical,
  duplicateOf: (row) => row.duplicateOf,
};

export async function exportText(
  view: CrawlView,
  { isCsv, asMarkdown, contentOnly, log }: ExportOptions,
): Promise<number> {
  const selection = await selectPages(view, contentOnly);
  const printRows = await rowPrinter(isCsv ? { ...FIELDS, keywords: (row) => row.keywords.join(', ') } : FIELDS, isCsv);
  const mayBeText = ({ kind, capture }: CapturedPage): boolean => {
    const type = parseMediaType(capture.contentType ?? undefined);
    return (
      (kind === 'page' || kind === 'seed') &&
      capture.bytes <= view.config.limits.parseSize &&
      (!type || isHtml(type) || /^text\/(?:plain|markdown)$/.test(type))
    );
  };
  const unread = await forEachNewestPage(
    view,
    (page) => mayBeText(page) && selection.wants(page),
    async (page, chunks) => {
      const { url, capture, notes } = page;
      const bytes = await buffer(chunks);
      const type = parseMediaType(capture.contentType ?? undefined) ?? sniffMediaType(bytes);
      if (capture.saved !== 'parsed' && !isHtml(type) && !type.startsWith('text/')) return;
      const source = decodeStored(bytes, capture);
      const text =
        capture.saved === 'parsed'
          ? textOfParsed(source)
          : isHtml(type)
            ? textOfHtml(source, capture.url, asMarkdown)
            : textOfPlain(source);
      const canonical =
        notes.canonical ?? (capture.saved !== 'parsed' && isHtml(type) ? canonicalIn(source, capture.url) : undefined);
      const duplicateOf = (await findOriginal(view.database, page))?.url;
      await printRows([{ url, title: capture.title, ...text, noindex: capture.noindex, canonical, duplicateOf }]);
    },
    log,
  );
  selection.report(log);
  return unread;
}

/** The index has a page's canonical URL only if that is another, and the first release kept none. */
function canonicalIn(html: string, url: string): string | undefined {
  const { canonical, base } = scanHtml(Buffer.from(html), 'utf-8', { assets: false, robotsTokens: [] });
  return canonical ? parseHttpUrl(canonical, resolveBase(url, base))?.href : undefined;
}
