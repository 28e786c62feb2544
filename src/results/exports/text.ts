import { findOriginal } from '../../frontier/queries/content.ts';
import type { PageText } from '../../web/text/page-text.ts';
import type { CrawlView } from '../crawl-view.ts';
import { type OutputColumns, typed } from '../output/columns.ts';
import { withRowWriter } from '../output/rows.ts';
import { selectPages } from '../page-selection.ts';
import { forEachPageText } from '../text/page-texts.ts';
import type { ExportOptions } from './export.ts';

export type TextRow = PageText & { url: string; noindex: boolean; duplicateOf?: string };

const FIELDS: OutputColumns<TextRow> = {
  url: (row) => row.url,
  title: (row) => row.title,
  description: (row) => row.description,
  keywords: typed('list', (row) => row.keywords),
  language: (row) => row.language,
  text: (row) => row.text,
  noindex: typed('boolean', (row) => row.noindex),
  canonical: (row) => row.canonical,
  duplicateOf: (row) => row.duplicateOf,
  author: (row) => row.author,
  publishDate: (row) => row.publishDate,
};

export async function exportText(
  view: CrawlView,
  { output, asMarkdown, contentOnly, log }: ExportOptions,
): Promise<number> {
  const fields: OutputColumns<TextRow> =
    output.format === 'csv' ? { ...FIELDS, keywords: (row) => row.keywords.join(', ') } : FIELDS;
  return withRowWriter(fields, output, (write) =>
    forEachTextRow(view, { asMarkdown, contentOnly, log }, (row) => write([row])),
  );
}

/** Returns how many pages could not be read from the store. */
export async function forEachTextRow(
  view: CrawlView,
  { asMarkdown, contentOnly, log }: Omit<ExportOptions, 'output'>,
  use: (row: TextRow) => Promise<void>,
): Promise<number> {
  const selection = await selectPages(view, contentOnly);
  const unread = await forEachPageText(view, {
    form: asMarkdown ? 'markdown' : 'text',
    wants: selection.wants,
    async use(page, text) {
      const { url, capture, notes } = page;
      const duplicateOf = (await findOriginal(view.database, page))?.url;
      await use({ ...text, url, noindex: capture.noindex, canonical: notes.canonical ?? text.canonical, duplicateOf });
    },
    log,
  });
  selection.report(log);
  return unread;
}
