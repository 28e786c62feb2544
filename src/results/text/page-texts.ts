import { availableParallelism } from 'node:os';
import type { CapturedPage } from '../../frontier/queries/pages.ts';
import { formatBytes } from '../../runtime/format.ts';
import type { Log } from '../../runtime/log.ts';
import { isHtml, parseMediaType, sniffMediaType } from '../../web/http/media-type.ts';
import type { PageText } from '../../web/text/page-text.ts';
import type { CrawlView } from '../crawl-view.ts';
import { forEachNewestPage, StopReading } from '../stored-pages.ts';
import type { TextJob, TextResult } from './text-job.ts';
import { TextPool } from './text-pool.ts';

export interface TextRequest {
  form: TextJob['form'];
  wants(page: CapturedPage): boolean | Promise<boolean>;
  use(page: CapturedPage, text: PageText): Promise<void>;
  log: Log;
}

/** For each thread, how much may be read ahead of the oldest page that is not yet used. */
const BYTES_AHEAD = 2 * 2 ** 20;
const PAGES_AHEAD = 200;

/** Returns what a page's text is read from. Where its type does not tell, that is `unknown`, and its bytes will. */
export function textKindOf(
  { kind, capture }: CapturedPage,
  type = parseMediaType(capture.contentType ?? undefined),
): TextJob['kind'] | 'unknown' | undefined {
  if (kind !== 'page' && kind !== 'seed') return undefined;
  if (capture.saved === 'parsed') return 'parsed';
  if (!type) return 'unknown';
  if (isHtml(type)) return 'html';
  if (/^application\/(?:x-)?pdf$/.test(type) || (type.endsWith('octet-stream') && /\.pdf(?:\?|$)/i.test(capture.url)))
    return 'pdf';
  return /^text\/(?:plain|markdown)$/.test(type) ? 'plain' : undefined;
}

/**
 * Gives `use` the text of each page's newest version, in the order of the archives. It names each page whose text cannot
 * be had, and returns how many pages could not be read from the store.
 */
export async function forEachPageText(view: CrawlView, { form, wants, use, log }: TextRequest): Promise<number> {
  const { limits } = view.config;
  const threads = availableParallelism();
  const pool = new TextPool(threads, limits.processTime);
  const ahead: { page: CapturedPage; result: Promise<TextResult> }[] = [];
  let bytesAhead = 0;

  const useOldest = async (): Promise<void> => {
    const { page, result } = ahead.shift()!;
    const text = await result;
    bytesAhead -= page.capture.bytes;
    if ('problem' in text) return log.warn(`no text from ${page.url} (${text.problem})`);
    if (text.warning) log.warn(`${page.url}: ${text.warning}`);
    await use(page, { ...text, title: text.title ?? page.capture.title });
  };
  const isWanted = async (page: CapturedPage): Promise<boolean> => {
    if (!textKindOf(page) || !(await wants(page))) return false;
    if (page.capture.bytes <= limits.parseSize) return true;
    log.warn(`no text from ${page.url} (it is over limits.parse_size, which is ${formatBytes(limits.parseSize)})`);
    return false;
  };
  const submit = async (page: CapturedPage, chunks: AsyncIterable<Buffer>): Promise<void> => {
    const parts: Buffer[] = [];
    for await (const chunk of chunks) parts.push(chunk);
    const bytes = parts.length === 1 ? parts[0]! : Buffer.concat(parts);
    const kind = textKindOf(page) === 'unknown' ? textKindOf(page, sniffMediaType(bytes)) : textKindOf(page);
    if (!kind || kind === 'unknown') return;
    const { url, contentType } = page.capture;
    ahead.push({ page, result: pool.run({ kind, bytes, url, contentType: contentType ?? undefined, form }) });
    bytesAhead += page.capture.bytes;
    while (ahead.length > threads && (bytesAhead > threads * BYTES_AHEAD || ahead.length > threads * PAGES_AHEAD))
      await useOldest().catch((cause: unknown) => Promise.reject(new StopReading(cause)));
  };

  try {
    const unread = await forEachNewestPage(view, isWanted, submit, log);
    while (ahead.length > 0) await useOldest();
    return unread;
  } finally {
    await pool.close();
  }
}
