import type { ByteReader } from './byte-reader.ts';

/** Yields the decoded bytes. Returns false if the input ended before the compressed stream did. */
export type Decoder = (input: ByteReader) => AsyncGenerator<Buffer, boolean>;

/** The body is not valid in its content coding. */
export class CodingError extends Error {}

/** The decoded body is over the limit. */
export class TooLargeError extends Error {}
