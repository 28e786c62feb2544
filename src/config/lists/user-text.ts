// Decodes text files as people save them.
import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { describeError, UsageError } from '../../runtime/errors.ts';

export interface UserText {
  /** With "\n" line ends and no byte-order mark. */
  text: string;
  /** The file is not Unicode, so letters beyond ASCII are a guess. */
  isGuessed: boolean;
}

/** Decodes a file as people save it: UTF-8, UTF-16 or UTF-32 with or without a mark, or else Windows-1252. */
export async function decodeUserText(bytes: Buffer): Promise<UserText> {
  const encoding = sniffEncoding(bytes);
  let text: string;
  if (encoding === 'utf-8') text = bytes.toString();
  else if (encoding.startsWith('utf-32')) text = decodeUtf32(bytes, encoding === 'utf-32le');
  else text = (await import('../../web/html/charset.ts')).decode(bytes, encoding);
  // Joined files leave marks in the middle, and DOS editors end a file with Ctrl-Z.
  text = text.replace(/[\ufeff\u200b\x1a]/g, '').replace(/\r+\n?/g, '\n');
  return { text, isGuessed: encoding === 'windows-1252' };
}

export async function readUserFile(file: string): Promise<UserText> {
  return decodeUserFile(await readUserBytes(file), file);
}

export async function readUserBytes(file: string): Promise<Buffer> {
  try {
    return file === '-' ? Buffer.concat(await process.stdin.toArray()) : readFileSync(file);
  } catch (error) {
    throw new UsageError(`cannot read ${file} (${describeError(error)})`);
  }
}

/** Like `decodeUserText`, but it refuses a file that is not text. */
export async function decodeUserFile(bytes: Buffer, file: string): Promise<UserText> {
  const decoded = await decodeUserText(bytes);
  if (decoded.text.includes('\0')) throw new UsageError(`${file} is not a text file; save it as plain text or CSV`);
  return decoded;
}

/** Takes off one pair of quotes, straight or as a word processor curls them. */
export function unquote(text: string): string {
  return (
    /^(?:"([^"]*)"|'([^']*)'|[“„]([^”]*)[”“]|‘([^’]*)’)$/
      .exec(text)
      ?.slice(1)
      .find((inner) => inner !== undefined) ?? text
  );
}

function sniffEncoding(bytes: Buffer): string {
  const start = bytes.toString('hex', 0, 4);
  if (/^(?:fffe|..00)0000/.test(start)) return 'utf-32le';
  if (/^0000(?:feff|00..)/.test(start)) return 'utf-32be';
  if (/^(?:fffe|..00..00)/.test(start)) return 'utf-16le';
  if (/^(?:feff|00..00)/.test(start)) return 'utf-16be';
  return isUtf8(bytes) ? 'utf-8' : 'windows-1252';
}

function decodeUtf32(bytes: Buffer, littleEndian: boolean): string {
  const points = Array.from({ length: bytes.length >> 2 }, (_, i) =>
    littleEndian ? bytes.readUInt32LE(i * 4) : bytes.readUInt32BE(i * 4),
  );
  return points.map((point) => String.fromCodePoint(point > 0x10ffff ? 0 : point)).join('');
}
