// The entry point of each thread that extracts text. It answers its jobs one by one, in order.
import { fileURLToPath } from 'node:url';
import { parentPort } from 'node:worker_threads';
import { describeError } from '../../runtime/errors.ts';
import { decode, detectEncoding } from '../../web/html/charset.ts';
import { type PageText, type TextFormat, textOfHtml, textOfParsed, textOfPlain } from '../../web/text/page-text.ts';
import { ADDRESS_MARK, type TextJob, type TextResult } from './text-job.ts';

// The build puts them beside this bundle.
const CHARACTER_MAPS = fileURLToPath(new URL('./cmaps/', import.meta.url));

async function extractText({ kind, bytes, url, contentType, form }: TextJob): Promise<PageText> {
  const format: TextFormat = {
    isMarkdown: form !== 'text',
    writeAddress: form === 'marked-markdown' ? (address) => ADDRESS_MARK + address + ADDRESS_MARK : undefined,
  };
  if (kind === 'pdf') return (await import('../../web/text/pdf-text.ts')).textOfPdf(bytes, format, CHARACTER_MAPS);
  const body = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const source = decode(body, kind === 'parsed' ? 'utf-8' : detectEncoding(body, contentType));
  return kind === 'html'
    ? textOfHtml(source, url, format)
    : (kind === 'parsed' ? textOfParsed : textOfPlain)(source, format);
}

let last: Promise<unknown> = Promise.resolve();
parentPort!.on('message', (job: TextJob) => {
  last = last
    .then(() => extractText(job))
    .catch((error: unknown) => ({ problem: describeError(error) }))
    .then((result: TextResult) => parentPort!.postMessage(result));
});

parentPort!.postMessage('ready');
