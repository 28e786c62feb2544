// Inflates many small bodies with one engine. `inflateRawSync` sets up a whole stream for each, which takes half as long
// as inflating a page. Node has no public call for this, so any surprise makes the caller use the stream decoder.
import zlib from 'node:zlib';

/** The parts of a zlib stream by which Node's own synchronous calls work. They are the same in Node 20 to 24. */
interface Engine extends zlib.InflateRaw {
  _handle: {
    writeSync(flush: number, ...inputAndOutput: [Buffer, number, number, Buffer, number, number]): void;
  };
  /** The bytes left of the output, and of the input. */
  _writeState: Uint32Array;
}

const SPARE_BYTE = Buffer.alloc(1);
let engine: Engine | undefined;

/** Returns the result, if `input` is exactly one deflate stream of exactly `size` bytes. Otherwise it throws or returns undefined. */
export function inflateExactly(input: Buffer, size: number): Buffer | undefined {
  // An error destroys the engine.
  if (!engine || engine.destroyed) engine = zlib.createInflateRaw().on('error', () => {}) as Engine;
  // A buffer of its own, and none from Node's pool, so that it can be freed or move to another thread.
  const output = Buffer.allocUnsafeSlow(size);
  engine.reset();
  // An empty buffer has no address, which zlib refuses.
  engine._handle.writeSync(zlib.constants.Z_FINISH, input, 0, input.length, size > 0 ? output : SPARE_BYTE, 0, size);
  if (engine.destroyed || engine._writeState[0]! > 0) return undefined;
  // Room for one more byte shows a longer stream, and makes zlib report one that ends early.
  const unread = engine._writeState[1]!;
  engine._handle.writeSync(zlib.constants.Z_FINISH, input, input.length - unread, unread, SPARE_BYTE, 0, 1);
  const isExact = !engine.destroyed && engine._writeState[0] === 1 && engine._writeState[1] === 0;
  return isExact ? output : undefined;
}
