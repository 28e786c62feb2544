import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';

import { expect, test } from 'vitest';
import { startChain } from '../support/anvil.js';
import { dcrawl, service, until } from '../support/dcrawl.js';
import { tempDir, written } from '../support/files.js';
import { clientOf, doneIn } from '../support/fleet.js';

import { newsSite, siteFile } from '../support/news.js';
import { startSite } from '../support/site.js';

test('a proof verifies against the chain alone, and fails once anything in it changes', async () => {
  const [site, chain, dir] = [await startSite(newsSite(5)), await startChain(), tempDir()];
  const files = written({ 'news.json': JSON.stringify(siteFile(site.url)), key: `\ufeff${chain.key}\r\n` });
  const contract = (
    await dcrawl(['ledger', 'deploy', '--rpc', chain.url, '--ledger-key', files.key, '--dir', dir])
  ).stdout.trim();
  expect(
    (await dcrawl(['crawl', '--sites', files['news.json'], '--dir', dir, '--delay', 0, '--set', 'ledger.batch_size=3']))
      .code,
  ).toBe(0);
  expect((await chain.anchors()).map(({ data }) => Number(data))).toEqual([3, 2]);

  const file = join(tempDir(), 'proof.json');
  const verify = (...flags) => dcrawl(['articles', 'verify', file, '--rpc', chain.url, '--dir', '/nowhere', ...flags]);
  for (const i of [1, 5]) {
    await dcrawl(['articles', 'prove', `${site.url}/news/${i}`, '--out', file, '--dir', dir]);
    expect(await verify('--contract', contract)).toMatchObject({ code: 0, stdout: expect.stringMatching(/^ok: /) });
  }
  expect((await verify('--contract', `0x${'1'.repeat(40)}`)).code).toBe(1);

  const genuine = readFileSync(file, 'utf8');
  const { article, votes } = JSON.parse(genuine);
  const changes = [
    ...Object.keys(article)
      .filter((name) => typeof article[name] === 'string')
      .map(
        (name) => (proof) =>
          (proof.article[name] = article[name].slice(0, -1) + (article[name].endsWith('0') ? '1' : '0')),
      ),
    (proof) => proof.article.id++,
    (proof) => (proof.article.note = 'added'),
    (proof) => (proof.article.fields.note = 'added'),
    (proof) => (proof.votes[0].account = 'other'),
    (proof) => proof.votes.push(votes[0]),
    (proof) => (proof.ledger.root = proof.ledger.path[0]),
  ];
  for (const change of changes) {
    const proof = JSON.parse(genuine);
    change(proof);
    writeFileSync(file, JSON.stringify(proof));
    expect(await verify(), String(change)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('does not verify'),
    });
  }
});

test('an outage of the chain and crashes in mid-send lose no batch and repeat none', async () => {
  const [site, chain, dir] = [await startSite(newsSite(6)), await startChain(), tempDir()];
  let [isAway, onSend] = [false, undefined];
  const gate = await startSite({
    async '*'(request, response) {
      const body = await text(request);
      const trap = body.includes('eth_sendRawTransaction') && onSend;
      if (trap) await trap(() => chain.post(body));
      if (trap || isAway) response.destroy();
      else response.writeHead(200, { 'content-type': 'application/json' }).end(await (await chain.post(body)).text());
    },
  });
  const env = { DCRAWL_LEDGER_KEY: chain.key };
  await dcrawl(['ledger', 'deploy', '--rpc', `${gate.url}/secret-path`, '--dir', dir], { env });
  const ftp = await service(['ftp', '--dir', dir]);
  const sites = written({ 'news.json': JSON.stringify(siteFile(site.url)) }).dir;
  const startServe = () =>
    service(
      ['serve', '--sites', sites, '--dir', dir, '--store', ftp.url, '--delay', 0, '--set', 'ledger.batch_size=2'],
      { env },
    );

  isAway = true;
  let serve = await startServe();
  clientOf({ dir, serve }).foreground('--exit-when-done');
  await doneIn(dir, 7);
  await until(() => serve.stderr.includes('cannot anchor articles'));
  expect(serve.stderr).not.toContain('secret-path');
  expect((await dcrawl(['articles', 'prove', 1, '--dir', dir])).stderr).toContain('not anchored yet');

  // Before the chain has it, while it waits to be mined, and once it is mined.
  const crashes = [
    () => {},
    async (send) => (await chain.call('evm_setAutomine', false), send()),
    async (send) => (await send(), chain.call('evm_mine')),
  ];
  for (const [i, crash] of crashes.entries()) {
    onSend = async (send) => (await crash(send), serve.stop('SIGKILL'));
    isAway = false;
    await serve.ended;
    onSend = async () => {};
    if (i === 2) onSend = await chain.call('evm_setAutomine', true).then(() => undefined);
    serve = await startServe();
  }
  await until(async () => (await dcrawl(['articles', 'prove', 6, '--out', '-', '--dir', dir])).code === 0);
  expect((await chain.anchors()).map(({ data }) => Number(data))).toEqual([2, 2, 2]);
  expect(await chain.sent()).toBe(4);
});
