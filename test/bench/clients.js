// Real clients crawl sites that answer at once, so that some process runs out of CPU. The table shows which would be first.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { cpuSecondsOf, DCRAWL, inTempDir, launch, printTable, service } from './measure.js';
import { connect, TOKEN_ENV } from './rpc.js';

const [HOSTS, WARM_UP_MS, RUN_MS] = [128, 6000, 15_000];

function measure(clientCount) {
  return inTempDir(async (cwd) => {
    const seeds = [];
    const answer = ({ url }, response) => {
      const page = Number(url.slice(1).replace('/', '')) || 0;
      if (page % 20 === 7 && !url.endsWith('/')) return response.writeHead(301, { location: `${url}/` }).end();
      const links = [`/${2 * page + 1}`, `/${2 * page + 2}`, new URL(`/${page}`, seeds[page % HOSTS])].map(
        (href) => `<a href=${href}>more</a>`,
      );
      response
        .writeHead(200, { 'content-type': 'text/html' })
        .end(`<title>${page}</title>${`<p>text ${url} ${response.socket.localAddress}</p>`.repeat(200)}${links}`);
    };
    const sites = Array.from({ length: HOSTS }, (_, i) => createServer(answer).listen(0, `127.2.0.${i + 1}`));
    await Promise.all(sites.map((site) => once(site, 'listening')));
    seeds.push(...sites.map((site) => `http://${site.address().address}:${site.address().port}/0`));
    const options = { cwd, ...TOKEN_ENV };
    const ftp = await service(['ftp', '--listen', '127.0.0.1:0'], options);
    const flags = ['--delay', 0, '--format', 'warc', '--trap-limit', 'none', '--set', 'crawl.archive_age=1'];
    const serve = await service(['serve', ...seeds, '--listen', '127.0.0.1:0', '--store', ftp.url, ...flags], options);
    const clients = Array.from({ length: clientCount }, (_, i) =>
      launch([...DCRAWL, 'client', 'foreground', '--dir', `c${i}`, '--server', serve.url, '--threads', 1], options),
    );
    const { call, close } = connect(serve.url);
    const roles = [clients, [serve], [ftp], [{ child: process }]];
    const sampleAfter = async (ms) => {
      await sleep(ms);
      return {
        done: (await call('getStatus')).done,
        cpu: roles.map((all) => all.reduce((sum, { child }) => sum + cpuSecondsOf(child.pid), 0)),
      };
    };
    const [from, to] = [await sampleAfter(WARM_UP_MS), await sampleAfter(RUN_MS)];
    await close();
    for (const group of [clients, [serve, ftp]]) await Promise.all(group.map(({ stop }) => stop()));
    for (const site of sites) site.close();
    const pages = to.done - from.done;
    const costs = to.cpu.map((seconds, i) => (seconds - from.cpu[i]) / pages);
    return [
      clientCount,
      ((1000 * pages) / RUN_MS).toFixed(0),
      ...costs.map((cost) => `${(1e6 * cost).toFixed(0)} µs`),
      (1 / costs[1]).toFixed(0),
    ];
  });
}

export async function run() {
  printTable(
    [
      'Clients',
      'Pages stored a second',
      'CPU for a page: clients',
      'Coordinator',
      'Store',
      'Sites',
      'Pages a second that fill one coordinator',
    ],
    [await measure(1), await measure(4)],
  );
}
