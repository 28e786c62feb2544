import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { exchangeRecords } from '../../../src/archive/warc/writer.ts';

const EXCHANGE = { url: 'http://a.test/', requestHeaders: [], status: 200, statusText: 'OK', headers: [] };

test('a record has the time of its own request, whichever records came before it', async () => {
  const times = fc.array(fc.double({ min: 0, max: 3000, noNaN: true }).map((ms) => Date.UTC(2027, 0) - 1500 + ms));
  await fc.assert(
    fc.asyncProperty(times, async (each) => {
      for (const startedAt of each) {
        const [{ member }] = await exchangeRecords({ ...EXCHANGE, startedAt, body: Buffer.from('a') }, '0');
        expect(String(gunzipSync(member))).toContain(`WARC-Date: ${new Date(startedAt).toISOString()}\r\n`);
      }
    }),
    { seed: 1 },
  );
});
