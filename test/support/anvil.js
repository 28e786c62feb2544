import { generatePrivateKey, privateKeyToAddress } from 'viem/accounts';
import { ANVIL, callChain, postTo } from './chain.js';
import { launch, until } from './dcrawl.js';
import { freePort } from './free-port.js';

export async function startChain() {
  const port = await freePort();
  launch(ANVIL, ['--host', '127.0.0.1', '--port', port, '--silent']);
  const url = `http://127.0.0.1:${port}`;
  const post = (body) => postTo(url, body);
  const call = (...words) => callChain(url, ...words);
  await until(() => call('eth_chainId').catch(() => false));
  const key = generatePrivateKey();
  const address = privateKeyToAddress(key);
  await call('anvil_setBalance', address, '0xffffffffffffffffff');
  const sent = async () => Number(await call('eth_getTransactionCount', address, 'pending'));
  return { url, post, call, key, sent, anchors: () => call('eth_getLogs', { fromBlock: '0x0' }) };
}
