import type { Socket } from 'node:net';
import { headerValues } from '../../web/headers.ts';
import { Fault, limitFault } from '../fault.ts';
import type { Receiver, Request } from './receiver.ts';

const MAX_LINE_BYTES = 16 * 1024;

/**
 * One HTTP/1 exchange for servers that undici refuses and browsers accept: bare LF, folded or malformed headers,
 * a repeated Content-Length, padded chunk sizes, an unasked 100. The connection is never reused, so a reply that is
 * read wrongly cannot run into the next.
 */
export async function exchangeLeniently(
  socket: Socket,
  request: Request,
  receiver: Receiver,
  maxHeadBytes: number,
): Promise<void> {
  try {
    receiver.sent((error) => socket.destroy(error));
    const fields = request.headers.map((text, i) => (i % 2 === 0 ? `${text}: ` : `${text}\r\n`)).join('');
    socket.write(`GET ${request.target} HTTP/1.1\r\n${fields}Connection: close\r\n\r\n`, 'latin1');
    const input = new Input(socket);
    const { status, statusText, headers } = await readHead(input, maxHeadBytes);
    receiver.head(status, statusText, headers);
    if (status !== 204 && status !== 304) await readBody(input, headers, receiver);
    receiver.end();
  } finally {
    socket.destroy();
  }
}

async function readHead(
  input: Input,
  maxBytes: number,
): Promise<{ status: number; statusText: string; headers: string[] }> {
  let left = maxBytes;
  const nextLine = async (): Promise<string | undefined> => {
    const line = await input.line(left);
    if ((left -= (line?.length ?? 0) + 1) < 0) throw limitFault('header-too-large', 'header_size', maxBytes);
    return line;
  };
  for (;;) {
    const first = await nextLine();
    if (first === undefined) throw cutShort();
    if (first === '') continue;
    const [, code, statusText = ''] = /^.{0,4}?HTTP\/[\d.]+\s+([1-9]\d\d)\s?(.*)/i.exec(first) ?? [];
    if (!code) throw new Fault('bad-response', 'the reply is not HTTP');
    const headers: string[] = [];
    for (let line; (line = await nextLine()) !== '';) {
      if (line === undefined) throw cutShort();
      const field = /^([\w!#$%&'*+.^`|~-]+)[ \t]*:(.*)$/s.exec(line);
      if (field) headers.push(field[1]!, field[2]!.trim());
      else if (/^[ \t]/.test(line) && headers.length > 0) headers.push(`${headers.pop()} ${line.trim()}`.trim());
    }
    if (Number(code) >= 200) return { status: Number(code), statusText, headers };
  }
}

async function readBody(input: Input, headers: string[], receiver: Receiver): Promise<void> {
  if (!/\bchunked\b/i.test(headerValues(headers, 'transfer-encoding').join())) {
    const lengths = new Set(
      headerValues(headers, 'content-length')
        .join()
        .split(',')
        .map((value) => value.trim()),
    );
    if (lengths.size > 1) throw new Fault('bad-response', 'the Content-Length headers disagree');
    const [length = ''] = lengths;
    return input.pass(/^\d+$/.test(length) ? Number(length) : Infinity, receiver);
  }
  for (;;) {
    const line = await input.line(MAX_LINE_BYTES);
    if (line === undefined) throw cutShort();
    if (line.trim() === '') continue;
    const size = /^\s*([\da-f]{1,12})\s*(?:;|$)/i.exec(line)?.[1];
    if (!size) throw new Fault('bad-response', 'a chunk has no size');
    if (parseInt(size, 16) === 0) return;
    await input.pass(parseInt(size, 16), receiver);
  }
}

function cutShort(): Fault {
  return new Fault('connection-lost', 'the connection closed before the end of the reply', { isPassing: true });
}

class Input {
  readonly #source: AsyncIterator<Buffer>;
  #pending: Buffer = Buffer.alloc(0);

  constructor(socket: Socket) {
    this.#source = socket[Symbol.asyncIterator]() as AsyncIterator<Buffer>;
  }

  /** Undefined at the end of the input. A line longer than `most` is returned unfinished. */
  async line(most: number): Promise<string | undefined> {
    let line = '';
    while (line.length <= most) {
      if (!(await this.#fill())) return undefined;
      const end = this.#pending.indexOf(0x0a);
      line += this.#take(end < 0 ? Infinity : end + 1).toString('latin1');
      if (end >= 0) return line.slice(0, line.endsWith('\r\n') ? -2 : -1);
    }
    return line;
  }

  async pass(bytes: number, receiver: Receiver): Promise<void> {
    let left = bytes;
    while (left > 0 && (await this.#fill())) {
      const chunk = this.#take(left);
      left -= chunk.length;
      receiver.data(chunk);
    }
    if (left > 0 && left !== Infinity) throw cutShort();
  }

  async #fill(): Promise<boolean> {
    if (this.#pending.length > 0) return true;
    const next = await this.#source.next();
    if (!next.done) this.#pending = next.value;
    return !next.done;
  }

  #take(bytes: number): Buffer {
    const taken = this.#pending.subarray(0, bytes);
    this.#pending = this.#pending.subarray(taken.length);
    return taken;
  }
}
