import { gunzipSync } from 'node:zlib';
import { describeError, UsageError } from '../../runtime/errors.ts';
import { formatBytes } from '../../runtime/format.ts';
import { isGzip } from '../../web/http/coding/zlib-decoders.ts';
import { decodeUserFile, readUserBytes, type UserText } from './user-text.ts';
// Opens a user's list of URLs, however it is packed, and gives it as text.

export interface ListText extends UserText {
  /** For messages: the file, and the part of it if it has several. */
  name: string;
}

/** Less than the longest string that Node can hold. */
const MAX_UNPACKED_BYTES = 500e6;
/** What archivers and publishers put beside a list. */
const NOT_A_LIST = /(?:^|\/)(?:__MACOSX\/|\.|(?:readme|licen[cs]e|copying|thumbs\.db|desktop\.ini)[^/]*$)|\/$/i;

/** Returns the text of a file, which may be gzipped. A zip gives one for each of its files, and a workbook one for each sheet. */
export async function readListFile(file: string): Promise<ListText[]> {
  const name = file === '-' ? 'stdin' : file;
  const bytes = await readUserBytes(file);
  try {
    return await unpack(bytes, name, true);
  } catch (error) {
    if (error instanceof UsageError) throw error;
    throw new UsageError(
      `cannot unpack ${name} (${error instanceof RangeError ? `it is over ${formatBytes(MAX_UNPACKED_BYTES)}` : describeError(error)})`,
    );
  }
}

async function unpack(packed: Buffer, name: string, mayBeZip: boolean): Promise<ListText[]> {
  const bytes = isGzip(packed) ? gunzipSync(packed, { maxOutputLength: MAX_UNPACKED_BYTES }) : packed;
  if (bytes.length > MAX_UNPACKED_BYTES) throw new RangeError();
  if (bytes.toString('latin1', 0, 4) !== 'PK\x03\x04') return [{ ...(await decodeUserFile(bytes, name)), name }];

  const { unzipSync } = await import('fflate');
  const names: string[] = [];
  let size = 0;
  const note = (entry: { name: string; originalSize: number }): boolean => {
    names.push(entry.name);
    size += entry.originalSize;
    return false;
  };
  unzipSync(bytes, { filter: note });
  if (size > MAX_UNPACKED_BYTES) throw new RangeError();
  if (names.includes('xl/workbook.xml')) return readWorkbook(bytes, name);
  if (!mayBeZip || names.includes('mimetype') || names.includes('[Content_Types].xml'))
    throw new UsageError(`${name} is of a kind that cannot be read; save it as .xlsx, CSV or plain text`);
  const texts: ListText[] = [];
  for (const [entry, content] of Object.entries(unzipSync(bytes, { filter: (each) => !NOT_A_LIST.test(each.name) })))
    texts.push(
      ...(await unpack(Buffer.from(content.buffer, content.byteOffset, content.length), `${name} (${entry})`, false)),
    );
  return texts;
}

/** Gives each sheet as lines of cells with tabs between them. */
async function readWorkbook(bytes: Buffer, name: string): Promise<ListText[]> {
  const { default: readXlsxFile } = await import('read-excel-file/node');
  const sheets = (await readXlsxFile(bytes)).filter(({ data }) => data.length > 0);
  const toCell = (value: unknown): string =>
    `"${String(value ?? '')
      .replace(/\s+/g, ' ')
      .replaceAll('"', '""')}"`;
  return sheets.map(({ sheet, data }) => ({
    name: sheets.length > 1 ? `${name} (${sheet})` : name,
    text: data.map((row) => `${row.map(toCell).join('\t')}\t`).join('\n'),
    isGuessed: false,
  }));
}
