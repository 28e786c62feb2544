import type { CaptureRow } from '../frontier/db/rows.ts';
import { decode, detectEncoding } from '../web/html/charset.ts';
import type { CrawlView } from './crawl-view.ts';
import { findCapture, withCapture } from './find-capture.ts';

const SHOWN_BYTES = 2 ** 20;

/** Returns the start of a stored page as text, for the dashboard. */
export async function readStart(view: CrawlView, url: string): Promise<string> {
  const capture = await findCapture(view, url, undefined);
  return withCapture(view, capture, async (chunks) => {
    const start: Buffer[] = [];
    let size = 0;
    for await (const chunk of chunks) {
      start.push(chunk);
      if ((size += chunk.length) >= SHOWN_BYTES) break;
    }
    return decodeStored(Buffer.concat(start), capture);
  });
}

export function decodeStored(bytes: Buffer, { contentType, saved }: CaptureRow): string {
  return decode(bytes, saved === 'parsed' ? 'utf-8' : detectEncoding(bytes, contentType ?? undefined));
}
