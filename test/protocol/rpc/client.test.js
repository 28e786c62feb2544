import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { connectRpc } from '../../../src/protocol/rpc/client.ts';

test('a call to a coordinator that never ends the handshake is given up at once, and closing drops its socket', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => server.close());
  await once(server, 'listening');
  const rpc = connectRpc(new URL(`https://127.0.0.1:${server.address().port}`), 'token');
  const stop = new AbortController();
  const call = rpc.call('getStatus', {}, stop.signal);
  const [peer] = await once(server, 'connection');
  stop.abort(new Error('stopped'));
  await expect(call).rejects.toThrow('stopped');
  rpc.close();
  await once(peer.resume(), 'close');
}, 10_000);
