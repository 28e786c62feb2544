import { buffer } from 'node:stream/consumers';
import type { CapturedPage } from '../../frontier/queries/pages.ts';
import { isHtml, parseMediaType, sniffMediaType } from '../../web/http/media-type.ts';
import { type PageText, textOfHtml, textOfParsed, textOfPlain } from '../../web/text/page-text.ts';
import type { CrawlView } from '../crawl-view.ts';
import { forEachNewestPage } from '../stored-pages.ts';
import { decodeStored } from '../stored-text.ts';
import { type OutputColumns, rowPrinter } from '../table-output.ts';
import type { ExportOptions } from './export.ts';

type Row = PageText & { url: string; title: string | null };

const FIELDS: OutputColumns<Row> = {
  url: (row) => row.url,
  title: (row) => row.title,
  description: (row) => row.description,
  keywords: (row) => row.keywords,
  language: (row) => row.language,
  text: (row) => row.text,
};

export async function exportText(view: CrawlView, { isCsv, asMarkdown, log }: ExportOptions): Promise<number> {
  const printRows = await rowPrinter(isCsv ? { ...FIELDS, keywords: (row) => row.keywords.join(', ') } : FIELDS, isCsv);
  const mayBeText = ({ kind, capture }: CapturedPage): boolean => {
    const type = parseMediaType(capture.contentType ?? undefined);
    return (
      (kind === 'page' || kind === 'seed') &&
      capture.bytes <= view.config.limits.parseSize &&
      (!type || isHtml(type) || /^text\/(?:plain|markdown)$/.test(type))
    );
  };
  return forEachNewestPage(
    view,
    mayBeText,
    async ({ url, capture }, chunks) => {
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
      await printRows([{ url, title: capture.title, ...text }]);
    },
    log,
  );
}
