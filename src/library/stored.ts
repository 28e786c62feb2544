// Reads a stored crawl for a program.
import { buffer } from 'node:stream/consumers';
import { withCrawl } from '../app/open-crawl.ts';
import { dataDirAt } from '../config/data-dir.ts';
import { parseNamedValues } from '../config/load.ts';
import type { CapturedPage } from '../frontier/queries/pages.ts';
import type { CrawlView } from '../results/crawl-view.ts';
import { forEachTextRow } from '../results/exports/text.ts';
import { selectPages } from '../results/page-selection.ts';
import { forEachNewestPage, StopReading } from '../results/stored-pages.ts';
import { iterateCalls } from '../runtime/callback-iterator.ts';
import { formatCount } from '../runtime/format.ts';
import type { Log } from '../runtime/log.ts';
import { decode, detectEncoding } from '../web/html/charset.ts';
import type { ReadOptions, ReadPages, ReadText, StoredPage, StoredText } from './api.ts';

export const readPages: ReadPages = (dir, options = {}) =>
  readAll<StoredPage>(dir, options, async (view, log, emit) => {
    const { wants } = await selectPages(view, Boolean(options.contentOnly));
    const use = async ({ url, depth, capture }: CapturedPage, chunks: AsyncIterable<Buffer>): Promise<void> => {
      const { status, contentType, title, fetchedAt, fields = {}, saved } = capture;
      const body = await buffer(chunks);
      const text = (): string =>
        decode(body, saved === 'parsed' ? 'utf-8' : detectEncoding(body, contentType ?? undefined));
      const page = { url, status, contentType, title, depth, fetchedAt: new Date(fetchedAt), fields, body, text };
      await emit(page).catch((cause: unknown) => Promise.reject(new StopReading(cause)));
    };
    return forEachNewestPage(view, wants, use, log);
  });

export const readText: ReadText = (dir, options = {}) =>
  readAll<StoredText>(dir, options, (view, log, emit) =>
    forEachTextRow(
      view,
      { asMarkdown: Boolean(options.markdown), contentOnly: Boolean(options.contentOnly), log },
      (row) => {
        const {
          url,
          title,
          description,
          keywords,
          language,
          text,
          noindex,
          canonical = null,
          duplicateOf = null,
          author,
          publishDate,
        } = row;
        return emit({
          url,
          title,
          description,
          keywords,
          language,
          text,
          noindex,
          canonical,
          duplicateOf,
          author,
          publishDate,
        });
      },
    ),
  );

/** `read` returns how many pages it could not read. */
function readAll<T>(
  dir: string,
  options: ReadOptions,
  read: (view: CrawlView, log: Log, emit: (item: T) => Promise<void>) => Promise<number>,
): AsyncGenerator<T, void, undefined> {
  return iterateCalls(async (emit) => {
    let lastWarning = '';
    const log: Log = {
      info: (message) => options.log?.(message, 'info'),
      warn(message) {
        lastWarning = message;
        options.log?.(message, 'warn');
      },
    };
    const given = parseNamedValues(options.settings ?? {});
    const unread = await withCrawl(dataDirAt(dir), given, { mode: 'read', log }, (view) => read(view, log, emit));
    if (unread > 0) throw new Error(`${formatCount(unread, 'page')} could not be read: ${lastWarning}`);
  });
}
