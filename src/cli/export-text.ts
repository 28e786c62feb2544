import { buffer } from 'node:stream/consumers';
import type { CapturedPage } from '../frontier/reading.ts';
import { isHtml, mediaTypeOf, sniffMediaType } from '../web/media-type.ts';
import { type PageText, textOfHtml, textOfParsed, textOfPlain } from '../web/page-text.ts';
import { EXIT } from './exit.ts';
import { Progress } from './progress.ts';
import type { CrawlView } from './read-crawl.ts';
import { forNewest } from './stored-pages.ts';
import { decodeStored } from './stored-text.ts';
import { type Fields, rowPrinter } from './table-output.ts';

type Row = PageText & { url: string; title: string | null };

const FIELDS: Fields<Row> = {
  url: (row) => row.url,
  title: (row) => row.title,
  description: (row) => row.description,
  keywords: (row) => row.keywords,
  language: (row) => row.language,
  text: (row) => row.text,
};

export async function exportText(view: CrawlView, isCsv: boolean, asMarkdown: boolean): Promise<number> {
  const printRows = await rowPrinter(isCsv ? { ...FIELDS, keywords: (row) => row.keywords.join(', ') } : FIELDS, isCsv);
  const mayBeText = ({ kind, capture }: CapturedPage): boolean => {
    const type = mediaTypeOf(capture.contentType ?? undefined);
    return (
      (kind === 'page' || kind === 'seed') &&
      capture.bytes <= view.config.limits.parseSize &&
      (!type || isHtml(type) || /^text\/(?:plain|markdown)$/.test(type))
    );
  };
  const unread = await forNewest(
    view,
    mayBeText,
    async ({ url, capture }, chunks) => {
      const bytes = await buffer(chunks);
      const type = mediaTypeOf(capture.contentType ?? undefined) ?? sniffMediaType(bytes);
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
    new Progress(),
  );
  return unread > 0 ? EXIT.failed : EXIT.ok;
}
