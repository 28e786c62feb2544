import { Duplex } from 'node:stream';

/**
 * Wraps a socket in a plain stream, which asks `mayWrite` before each write and closes if it may not. Node otherwise reads and writes
 * HTTP/2 below the socket, where neither that check nor the bandwidth cap can reach it.
 */
export function asPlainStream(socket: Duplex, mayWrite: () => boolean): Duplex {
  const writev = (chunks: { chunk: Buffer }[], done: (error?: Error | null) => void): void => {
    const bytes = Buffer.concat(chunks.map(({ chunk }) => chunk));
    if (mayWrite()) socket.write(bytes, done);
    else done(new Error('a request was withdrawn'));
  };
  const stream = new Duplex({
    allowHalfOpen: false,
    read: () => socket.resume(),
    writev,
    final: (done) => socket.end(done),
    destroy(error, done) {
      socket.destroy();
      done(error);
    },
  });
  socket.on('data', (chunk: Buffer) => stream.push(chunk) || socket.pause());
  socket.on('error', (error) => stream.destroy(error));
  socket.once('close', () => (stream.readableLength > 0 ? stream.push(null) : stream.destroy()));
  return stream;
}
