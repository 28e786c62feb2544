// Who is charged with a failure. These run with the default retries, unless they are about giving up.
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { crawl, dcrawl, exported, set, until } from '../support/dcrawl.js';
import { clientOf, doneIn, startFleet, tokenOf } from '../support/fleet.js';
import { freePort } from '../support/free-port.js';
import { createNameServer } from '../support/name-server.js';
import { fan, html, links, listen, redirect, reply, startSite } from '../support/site.js';

const tally = (outcomes) =>
  Object.values(outcomes).reduce((all, each) => ({ ...all, [each]: (all[each] ?? 0) + 1 }), {});
const namesOn = (port, prefix, count) => Array.from({ length: count }, (_, i) => `http://${prefix}${i}.test:${port}/`);

async function startNameServer(answer) {
  const server = await createNameServer(answer);
  onTestFinished(server.close);
  return server;
}

/** Serves `routes`, but from the fifth page on and for `ms` it answers with `broken`. robots.txt always works. */
async function siteWithOutage(routes, broken, ms) {
  let endsAt;
  const site = await startSite({
    '/robots.txt': reply(404),
    '*'(request, response) {
      if (site.paths().length === 5) endsAt = performance.now() + ms;
      if (performance.now() < endsAt) site.refused++;
      (performance.now() < endsAt ? broken : html(routes[request.url]))(request, response);
    },
  });
  return Object.assign(site, { refused: 0 });
}

const chain = (count) =>
  Object.fromEntries(Array.from({ length: count }, (_, i) => [`/${i || ''}`, links(`/${(i + 1) % count || ''}`)]));

test.for([
  ['answers 502', fan(40), reply(502), []],
  ['answers 500 to eight requests at once', fan(40), reply(500), ['--host-concurrency', 8]],
  ['drops each request while only one URL is known', chain(41), ({ socket }) => socket.destroy(), []],
])('a site that %s for five seconds is left in peace, and loses no page', async ([, routes, broken, flags]) => {
  const site = await siteWithOutage(routes, broken, 5000);
  const { outcomes, code } = await crawl(site.url, ['--strict', ...flags]);
  expect({ code, ...tally(outcomes) }).toEqual({ code: 0, done: 41 });
  expect(site.refused).toBeLessThan(22);
});

test.for([
  ['the last try of a page', []],
  ['a probe with a page that has no try left', set('crawl.retries=0')],
])('an outage that ends right after %s does not fail that page', async ([, flags]) => {
  const routes = chain(5);
  let failures = 0;
  const site = await startSite({
    '/robots.txt': reply(404),
    '*'(request, response) {
      const isDown = failures < 3 && (failures > 0 || request.url === '/3');
      if (isDown) failures++;
      (isDown ? reply(502) : html(routes[request.url]))(request, response);
    },
  });
  expect(tally((await crawl(site.url, flags)).outcomes)).toEqual({ done: 5 });
});

test('a domain whose robots.txt redirects to a dead name has never worked, and gets no long budget', async () => {
  const dns = await startNameServer(() => 'nxdomain');
  const site = await startSite({ '/robots.txt': redirect('http://gone.test/robots.txt') });
  expect((await crawl(site.url, dns.flags)).outcomes).toEqual({ '/': 'dns' });
});

test('a crawl that is resumed while the network is down waits for it', async () => {
  const dns = await startNameServer(() => '127.0.0.1');
  const site = await startSite({});
  site.routes['/'] = links(...namesOn(site.port, 'h', 10));
  // Without retries, a network that has never worked is not waited for at all.
  const flags = ['--scope', 'all', '--allow-private', ...dns.flags, ...set('crawl.retries=0')];
  const hub = `http://hub.test:${site.port}/`;
  const { dir } = await crawl(hub, [...flags, '--max-pages', 1]);
  site.close();
  setTimeout(() => startSite({ '/': 'back' }, { port: site.port }), 5000);
  expect(tally((await crawl(hub, flags, { dir })).outcomes)).toEqual({ done: 11 });
});

test('a client that has given up on its network does not go offline again', async () => {
  const dns = await startNameServer(() => '127.0.0.1');
  const { outcomes, stderr } = await crawl(namesOn(await freePort(), 'h', 40), [
    ...dns.flags,
    ...set('crawl.retries=1'),
  ]);
  expect(tally(outcomes)).toEqual({ 'connection-refused': 40 });
  expect(stderr.match(/network seems to be down/g)).toHaveLength(1);
});

test('a run of broken pages fails after its retries, and the pages behind it come first', async () => {
  const routes = { ...fan(60), '/60': reply(404) };
  for (let i = 1; i <= 40; i++) routes[`/${i}`] = reply(500);
  const site = await startSite(routes);
  const { outcomes, code, stderr } = await crawl(site.url, ['--strict']);
  expect({ code, ...tally(outcomes) }).toEqual({ code: 3, done: 20, 'http-500': 40, 'http-404': 1 });
  expect(stderr).toContain('Gave up on 40 URLs: http-500 40.');
  const paths = site.paths();
  expect(paths.filter((path) => path === '/7')).toHaveLength(3);
  expect(paths.indexOf('/59')).toBeLessThan(paths.indexOf('/1', 2));
  expect(paths.length).toBeLessThan(1 + 20 + 3 * 40 + 15);
});

test('a host that stays down is given up on after its probes, and --retry-failed brings its pages in', async () => {
  const site = await siteWithOutage(fan(30), reply(502), Infinity);
  const { outcomes, code, stderr, dir } = await crawl(site.url, set('crawl.host_retries=2'));
  expect({ code, ...tally(outcomes) }).toEqual({ code: 0, done: 4, 'http-502': 27 });
  expect(stderr).toContain(`${site.url} stayed down: it answered 502`);
  expect(site.refused).toBe(8);
  expect((await dcrawl(['crawl', '--strict', '--dir', dir])).code).toBe(3);
  site.routes['*'] = 'back';
  const again = await crawl(site.url, ['--retry-failed', '--strict'], { dir });
  expect({ code: again.code, ...tally(again.outcomes) }).toEqual({ code: 0, done: 31 });
});

test('a mistyped seed gets three tries, and a closed port does not fail the rest of its host', async () => {
  const dns = await startNameServer(() => 'nxdomain');
  const site = await startSite(fan(3));
  const { outcomes } = await crawl([`http://127.0.0.1:${await freePort()}/`, 'http://typo.test/', site.url], dns.flags);
  expect(tally(outcomes)).toEqual({ 'connection-refused': 1, dns: 1, done: 4 });
  expect(dns.asked.filter((name) => name === 'typo')).toHaveLength(3);
});

test('dead domains at the end of a crawl are not taken for an outage of the client', async () => {
  const dns = await startNameServer((name) => (name.startsWith('dead') ? 'nxdomain' : '127.0.0.1'));
  const site = await startSite({});
  site.routes['/'] = links(...namesOn(site.port, 'dead', 30));
  const { outcomes, stderr } = await crawl(`http://hub.test:${site.port}/`, ['--scope', 'all', ...dns.flags]);
  expect(tally(outcomes)).toEqual({ done: 1, dns: 30 });
  expect(stderr).not.toContain('network');
});

test.for(['nxdomain', 'servfail'])(
  'a name server that says %s to everything for a while fails no host',
  async (code) => {
    let endsAt;
    const dns = await startNameServer(() => (performance.now() < endsAt ? code : '127.0.0.1'));
    const site = await startSite({
      '/'(request, response) {
        endsAt ??= performance.now() + 4500;
        html(links(...namesOn(site.port, 'h', 20)))(request, response);
      },
    });
    const flags = ['--scope', 'all', '--allow-private', ...dns.flags];
    const { outcomes, stderr } = await crawl(`http://hub.test:${site.port}/`, flags);
    expect(tally(outcomes)).toEqual({ done: 21 });
    expect(stderr).toMatch(/network seems to be down \(no name can be looked up[^]*network is back/);
  },
);

test('hosts that all become unreachable at once lose no page, even those that never answered', async () => {
  const dns = await startNameServer(() => '127.0.0.1');
  const routes = { '/': links('/next'), '/next': 'next' };
  const site = await startSite({
    ...routes,
    '/next'() {
      site.close();
      delete site.routes['/next'];
      setTimeout(() => startSite(routes, { port: site.port }), 5000);
    },
  });
  const { outcomes, stderr } = await crawl(namesOn(site.port, 'h', 40), [...dns.flags, ...set('client.hosts=8')]);
  expect(tally(outcomes)).toEqual({ done: 80 });
  expect(stderr).toContain('network seems to be down');
});

test('a proxy that goes away is waited for, and one that never worked ends the crawl with nothing failed', async () => {
  const answer = (request, response) => html(fan(5)[new URL(request.url).pathname] ?? '')(request, response);
  const proxy = await listen(
    createServer((request, response) => {
      if (!request.url.endsWith('/3')) return answer(request, response);
      proxy.close();
      setTimeout(() => listen(createServer(answer), '127.0.0.1', proxy.port), 4000);
    }),
  );
  const { outcomes, stderr } = await crawl('http://a.test/', ['--proxy', `http://127.0.0.1:${proxy.port}`]);
  expect(tally(outcomes)).toEqual({ done: 6 });
  expect(stderr).toContain('cannot reach the proxy');
  const wrong = await crawl('http://a.test/', [
    '--proxy',
    `http://127.0.0.1:${await freePort()}`,
    ...set('crawl.retries=0'),
  ]);
  expect(wrong).toMatchObject({ code: 1, outcomes: { '/': 'queued' } });
});

test('a client with a broken resolver fails nothing, says so, and leaves its hosts to another', async () => {
  const [good, broken] = [await startNameServer(() => '127.0.0.1'), await startNameServer(() => 'nxdomain')];
  const site = await startSite({ '/': 'home' });
  const fleet = await startFleet(namesOn(site.port, 'h', 30));
  const first = clientOf(fleet).foreground(...broken.flags);
  const headers = { authorization: `Bearer ${tokenOf(fleet.dir)}` };
  const overview = async () => (await fetch(`${fleet.serve.url}/dashboard/overview`, { headers })).json();
  await until(async () => (await overview()).clients[0]?.health === 'offline');
  expect((await overview()).warnings.join()).toContain('The network is down for');
  expect(first.stderr).toContain('hands its hosts back');
  clientOf(fleet).foreground(...good.flags);
  await doneIn(fleet.dir, 30);
  expect(await exported(fleet.dir, 'failed')).toEqual([]);
});
