// Each stand-in is `anvil` behind a gate, which changes it as the real service's reference says.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { toHex } from 'viem';
import { expect, test } from 'vitest';
import { startChain } from '../support/anvil.js';
import { dcrawl, service, set, start, until } from '../support/dcrawl.js';
import { tempDir, written } from '../support/files.js';
import { clientOf } from '../support/fleet.js';
import { newsSite, siteFile } from '../support/news.js';
import { startSite } from '../support/site.js';

/** `gate.answer(call, pass)` may answer in the chain's place: with `{result}`, `{error}` or an HTTP status. */
async function setUp() {
  const [site, chain, dir] = [await startSite(newsSite(2)), await startChain(), tempDir()];
  const gate = await startSite({
    async '*'(request, response) {
      const call = JSON.parse(await text(request));
      const pass = async (params = call.params) => (await chain.post(JSON.stringify({ ...call, params }))).json();
      const answer = (await gate.answer?.(call, pass)) ?? (await pass());
      if (typeof answer === 'number') response.writeHead(answer).end('Too Many Requests');
      else
        response
          .writeHead(200, { 'content-type': 'application/json' })
          .end(JSON.stringify({ jsonrpc: '2.0', id: call.id, ...answer }));
    },
  });
  const options = { env: { DCRAWL_LEDGER_KEY: chain.key } };
  const run = (...args) => dcrawl([...args, '--dir', dir], options);
  const sites = ['--sites', written({ 'news.json': JSON.stringify(siteFile(site.url)) }).dir, '--delay', 0];
  const file = join(tempDir(), 'proof.json');
  return {
    chain,
    gate,
    dir,
    options,
    run,
    sites,
    file,
    deploy: () => run('ledger', 'deploy', '--rpc', gate.url),
    prove: () => run('articles', 'prove', 1, '--out', file),
    verify: () => run('articles', 'verify', file, '--rpc', gate.url),
  };
}

/**
 * As on Arbitrum, the chain's own numbers are far above what `block.number` gives, blocks have `l1BlockNumber`, and events are
 * searched only in a narrow range. The blocks before anvil's are from 2021.
 */
const OFFSET = 300_000_000;
async function asArbitrum({ method, params }, pass) {
  const own = (number) => toHex(Number(number) + OFFSET);
  const inner = (number) => (number.startsWith('0x') ? toHex(Math.max(0, number - OFFSET)) : number);
  const shifted = (item) => item && { ...item, blockNumber: own(item.blockNumber), logs: item.logs?.map(shifted) };
  if (method === 'eth_blockNumber') return { result: own((await pass()).result) };
  if (method === 'eth_getTransactionReceipt') return { result: shifted((await pass()).result) };
  if (method === 'eth_getBlockByNumber') {
    const { result } = await pass([inner(params[0]), false]);
    const early = params[0] < OFFSET && { number: params[0], timestamp: toHex(1_622_000_000) };
    return { result: result && { ...result, number: own(result.number), l1BlockNumber: result.number, ...early } };
  }
  if (method !== 'eth_getLogs') return undefined;
  const [{ fromBlock, toBlock }] = params;
  if (toBlock - fromBlock > 10_000) return { error: { code: -32_602, message: 'the block range is too wide' } };
  return {
    result: (await pass([{ ...params[0], fromBlock: inner(fromBlock), toBlock: inner(toBlock) }])).result.map(shifted),
  };
}

test("on Arbitrum the block and time are the receipt's, also for an old proof, and confirmations are waited for", async () => {
  const { chain, gate, dir, options, sites, file, deploy, prove, verify } = await setUp();
  gate.answer = asArbitrum;
  await deploy();
  const crawl = start(['crawl', ...sites, '--dir', dir, ...set('ledger.confirmations=3')], options);
  await until(async () => (await chain.anchors()).length === 1);
  const asked = gate.log.length;
  await until(() => gate.log.length > asked + 12);
  expect((await prove()).stderr).toContain('not anchored yet');
  await chain.call('anvil_mine', 2);
  await crawl.ended;
  await prove();
  const anchored = new RegExp(`anchored +${new Date().getUTCFullYear()}-.* block ${OFFSET + 2} `);
  expect((await verify()).stdout).toMatch(anchored);

  const proof = JSON.parse(readFileSync(file, 'utf8'));
  writeFileSync(file, JSON.stringify({ ...proof, ledger: { ...proof.ledger, block: 2 } }));
  expect((await verify()).stdout).toMatch(anchored);
});

test('a finished crawl is anchored at once, and again after a reorganization, and its first proof holds', async () => {
  const { chain, dir, options, sites, file, deploy, prove, verify } = await setUp();
  await deploy();
  const before = await chain.call('evm_snapshot');
  const ftp = await service(['ftp', '--dir', dir]);
  const serve = await service(['serve', ...sites, '--dir', dir, '--store', ftp.url], options);
  clientOf({ dir, serve }).foreground('--exit-when-done');
  await until(async () => (await prove()).code === 0);

  serve.child.kill('SIGSTOP');
  await chain.call('evm_revert', before);
  await chain.call('anvil_mine', 5);
  expect((await verify()).stderr).toContain('not on the chain');
  serve.child.kill('SIGCONT');
  await until(() => /has dropped the batch.*anchored 2 articles in block 7/s.test(serve.stderr));
  expect((await verify()).stdout).toMatch(/^ok: .* in block 7 .*names block 2\./s);
  await prove();
  expect(JSON.parse(readFileSync(file, 'utf8')).ledger.block).toBe(7);
});

test('a refusal is reported, a fee that is too low is raised, and `ledger anchor` catches up', async () => {
  const { chain, gate, run, sites, deploy, prove } = await setUp();
  await deploy();
  const refuseWith = (...messages) => {
    gate.answer = ({ method }) =>
      method === 'eth_sendRawTransaction' && messages.length > 0
        ? { error: { code: -32_000, message: messages.shift() } }
        : undefined;
  };
  refuseWith(...Array(9).fill('Unknown error'));
  expect((await run('crawl', ...sites)).stderr).toMatch(/cannot anchor articles.*Unknown error.*ledger anchor/s);
  expect(await run('ledger', 'anchor')).toMatchObject({ code: 1, stderr: expect.stringContaining('Unknown error') });

  const sent = new Set();
  gate.answer = ({ method, params }) =>
    method === 'eth_sendRawTransaction' && sent.add(params[0]).size < 2
      ? { error: { code: -32_000, message: 'transaction underpriced' } }
      : undefined;
  expect(await run('ledger', 'anchor')).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/underpriced.*2 articles anchored in all/s),
  });
  expect([(await prove()).code, await chain.sent()]).toEqual([0, 2]);
});

test('`ledger deploy` prints its transaction, outlasts 429s, and pays once although it is killed', async () => {
  const { chain, gate, dir, options, deploy } = await setUp();
  gate.answer = async () => ((await chain.sent()) > 0 ? 429 : undefined);
  const first = start(['ledger', 'deploy', '--rpc', gate.url, '--dir', dir], options);
  await until(async () => (await chain.sent()) > 0);
  const [transaction] = /0x[\da-f]{64}/.exec((await first.stop('SIGKILL')).stderr);
  let calls = 0;
  gate.answer = () => (calls++ % 3 < 2 ? 429 : undefined);
  const { contractAddress } = await chain.call('eth_getTransactionReceipt', transaction);
  expect([(await deploy()).stdout.trim(), await chain.sent()]).toEqual([contractAddress, 1]);
});
