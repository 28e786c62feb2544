import { setImmediate as endOfTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { readBytes } from '../../../src/archive/payload.ts';
import { BodySink } from '../../../src/client/output/spool.ts';
import { filesUnder, tempDir } from '../../support/files.js';

const isInMemory = (payload) => payload instanceof Uint8Array;

function collect(folder, bytes, willWait) {
  const sink = new BodySink(folder, willWait);
  for (let at = 0; at < bytes.length; at += 50_000) sink.write(bytes.subarray(at, at + 50_000));
  return sink;
}

test('of many large bodies at once, a few stay in memory, and all are whole', async () => {
  const folder = tempDir();
  const bodies = Array.from({ length: 30 }, (_, i) => Buffer.alloc(700_000, `page ${i} `));
  const collectAll = () => bodies.map((body) => collect(folder, body));
  for (const sink of collectAll()) sink.discard();
  expect(filesUnder(folder)).toEqual([]);
  for (let round = 0; round < 2; round++) {
    const payloads = collectAll().map((sink) => sink.finish());
    expect(payloads.filter(isInMemory)).toHaveLength(5);
    expect(payloads.every((payload, i) => readBytes(payload).equals(bodies[i]))).toBe(true);
    await endOfTurn();
  }
});

test('finished bodies count towards that limit until the end of the turn', async () => {
  const folder = tempDir();
  const staysInMemory = () => isInMemory(collect(folder, Buffer.alloc(700_000)).finish());
  expect(Array.from({ length: 30 }, staysInMemory).filter(Boolean)).toHaveLength(5);
  await endOfTurn();
  expect(staysInMemory()).toBe(true);
  await endOfTurn();
});

test('while bodies are queued up, only a small one stays in memory', () => {
  const folder = tempDir();
  const staysInMemory = (size) => isInMemory(collect(folder, Buffer.alloc(size), () => true).finish());
  expect([100_000, 200_000].map(staysInMemory)).toEqual([true, false]);
});
