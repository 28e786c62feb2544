// Frees payloads in memory without waiting for the garbage collector. That runs by the size of the heap, which holds none
// of their bytes, so it would let tens of megabytes of them pile up. A freed payload is empty.
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { type Payload, transferableBuffers } from './payload.ts';

const { transfer } = ArrayBuffer.prototype as { transfer?(this: ArrayBuffer, size: number): ArrayBuffer };
let closedPort: MessagePort | undefined;
const releasedBytes = new WeakMap<ArrayBuffer, number>();

/** Frees each payload that has a buffer to itself. */
export function freePayloads(payloads: readonly Payload[]): void {
  const buffers = transferableBuffers(payloads);
  freeBuffers(buffers.length > 1 ? [...new Set(buffers)] : buffers);
}

/** Frees payloads that may share a buffer, as those of `gatherPayloads` do. A buffer goes once all its bytes are released. */
export function releasePayloads(payloads: readonly Uint8Array[]): void {
  const released: ArrayBuffer[] = [];
  for (const { buffer, length } of payloads as Uint8Array<ArrayBuffer>[]) {
    const bytes = (releasedBytes.get(buffer) ?? 0) + length;
    if (bytes < buffer.byteLength) releasedBytes.set(buffer, bytes);
    else if (length > 0) released.push(buffer);
  }
  freeBuffers(released);
}

function freeBuffers(buffers: ArrayBuffer[]): void {
  if (buffers.length === 0) return;
  if (transfer) return buffers.forEach((buffer) => transfer.call(buffer, 0));
  // Node 20 has no `transfer`. A message to a closed port is dropped, and so are the buffers that it moves.
  if (!closedPort) (closedPort = new MessageChannel().port1).close();
  closedPort.postMessage(undefined, buffers);
}
