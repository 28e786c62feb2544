import { createRequire } from 'node:module';

export const ANVIL = createRequire(import.meta.url).resolve(
  `@foundry-rs/anvil-${process.platform}-${process.arch.replace('x64', 'amd64')}/bin/anvil`,
);

export const postTo = (url, body) =>
  fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body });

export const callChain = async (url, method, ...params) =>
  (await (await postTo(url, JSON.stringify({ jsonrpc: '2.0', id: 1, method, params }))).json()).result;
