import type { Socket } from 'node:net';
import { describeError } from '../../runtime/errors.ts';
import { ByteReader } from '../../web/http/coding/byte-reader.ts';
import { headerValues } from '../../web/http/headers.ts';
import { connectionLost, FetchError, limitError } from '../fetch-error.ts';
import type { Connection, HttpRequest, Receiver } from './connection.ts';

const MAX_LINE_BYTES = 16 * 1024;

/**
 * One HTTP/1 exchange for servers that undici refuses and browsers accept: bare LF, folded or malformed headers,
 * a repeated Content-Length, padded chunk sizes, an unasked 100. The connection is never reused, so a reply that is
 * read wrongly cannot run into the next.
 */
export class LenientConnection implements Connection {
  readonly isAvailable = false;
  readonly isIdle = false;
  readonly #socket: Socket;
  readonly #maxHeadBytes: number;

  constructor(socket: Socket, maxHeadBytes: number) {
    this.#socket = socket;
    this.#maxHeadBytes = maxHeadBytes;
  }

  get isClosed(): boolean {
    return this.#socket.destroyed;
  }

  send(request: HttpRequest, receiver: Receiver): void {
    this.#exchange(request, receiver)
      .catch((error: unknown) =>
        receiver.fail(error instanceof FetchError ? error : connectionLost(describeError(error))),
      )
      .finally(() => this.close());
  }

  close(): void {
    this.#socket.destroy();
  }

  async #exchange({ target, headers: sent, body }: HttpRequest, receiver: Receiver): Promise<void> {
    const socket = this.#socket;
    receiver.sent((error) => socket.destroy(error));
    const fields = sent.map((text, i) => (i % 2 === 0 ? `${text}: ` : `${text}\r\n`)).join('');
    const method = body === undefined ? 'GET' : 'POST';
    socket.write(`${method} ${target} HTTP/1.1\r\n${fields}Connection: close\r\n\r\n${body ?? ''}`, 'latin1');
    const input = new ByteReader(socket);
    const { status, statusText, headers } = await readHead(input, this.#maxHeadBytes);
    receiver.head(status, statusText, headers);
    receiver.end(status === 204 || status === 304 || (await readBody(input, headers, receiver)));
  }
}

/** Returns undefined at the end of the input. A line longer than `most` is returned unfinished. */
async function readLine(input: ByteReader, most: number): Promise<string | undefined> {
  const line = (await input.readThrough(0x0a, most)).toString('latin1');
  if (line.endsWith('\n')) return line.slice(0, line.endsWith('\r\n') ? -2 : -1);
  return line.length > most ? line : undefined;
}

async function readHead(
  input: ByteReader,
  maxBytes: number,
): Promise<{ status: number; statusText: string; headers: string[] }> {
  let left = maxBytes;
  const nextLine = async (): Promise<string> => {
    const line = await readLine(input, left);
    if (line === undefined) throw connectionLost('the connection closed before the end of the headers');
    left -= line.length + 1;
    if (left < 0) throw limitError('header-too-large', 'header_size', maxBytes);
    return line;
  };
  for (;;) {
    const first = await nextLine();
    if (first === '') continue;
    const [, code, statusText = ''] = /^.{0,4}?HTTP\/[\d.]+\s+([1-9]\d\d)\s?(.*)/i.exec(first) ?? [];
    if (!code) throw new FetchError('bad-response', 'the reply is not HTTP');
    const headers: string[] = [];
    for (let line; (line = await nextLine()) !== '';) {
      const field = /^([\w!#$%&'*+.^`|~-]+)[ \t]*:(.*)$/s.exec(line);
      if (field) headers.push(field[1]!, field[2]!.trim());
      else if (/^[ \t]/.test(line) && headers.length > 0) headers.push(`${headers.pop()} ${line.trim()}`.trim());
    }
    if (Number(code) >= 200) return { status: Number(code), statusText, headers };
  }
}

/** Returns false if the connection closed before the body's end. */
async function readBody(input: ByteReader, headers: string[], receiver: Receiver): Promise<boolean> {
  if (!/\bchunked\b/i.test(headerValues(headers, 'transfer-encoding').join())) {
    const lengths = new Set(
      headerValues(headers, 'content-length')
        .join()
        .split(',')
        .map((value) => value.trim()),
    );
    if (lengths.size > 1) throw new FetchError('bad-response', 'the Content-Length headers disagree');
    const [length = ''] = lengths;
    return passBytes(input, /^\d+$/.test(length) ? Number(length) : Infinity, receiver);
  }
  for (let line; (line = await readLine(input, MAX_LINE_BYTES)) !== undefined;) {
    if (line.trim() === '') continue;
    const size = /^\s*([\da-f]{1,12})\s*(?:;|$)/i.exec(line)?.[1];
    if (!size) throw new FetchError('bad-response', 'a chunk has no size');
    if (parseInt(size, 16) === 0) return true;
    await passBytes(input, parseInt(size, 16), receiver);
  }
  return false;
}

async function passBytes(input: ByteReader, count: number, receiver: Receiver): Promise<boolean> {
  let left = count;
  for (let chunk; (chunk = await input.readSome(left)).length > 0; left -= chunk.length) receiver.data(chunk);
  return left === 0 || left === Infinity;
}
