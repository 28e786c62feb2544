import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { DCRAWL, inTempDir, launch, printTable, printTarget, peakMbOf } from './measure.js';
import { setTimeout as sleep } from 'node:timers/promises';

const [HOSTS, LATENCY_MS, DELAY_MS, RUN_MS] = [1000, 50, 1000, 75_000];

/** An endless site on its own loopback address. Every twentieth hangs: half of those at once, and half after robots.txt. */
async function startHost(index) {
  const arrivals = [];
  const isHealthy = index % 20 !== 0;
  const server = createServer(({ url }, response) => {
    arrivals.push(performance.now());
    if (!isHealthy && (index % 40 === 0 || url !== '/robots.txt')) return;
    const page = Number(url.slice(1));
    const body =
      url === '/robots.txt'
        ? ''
        : `<title>${page}</title>${'<p>text</p>'.repeat(150)}<a href=/${2 * page + 1}></a><a href=/${2 * page + 2}></a>`;
    setTimeout(() => response.writeHead(200, { 'content-type': 'text/html' }).end(body), LATENCY_MS);
  });
  await once(server.listen(0, `127.1.${Math.floor(index / 250)}.${1 + (index % 250)}`), 'listening');
  const { address, port } = server.address();
  return { server, arrivals, isHealthy, seed: `http://${address}:${port}/0` };
}

export const run = () =>
  inTempDir(async (cwd) => {
    const hosts = await Promise.all(Array.from({ length: HOSTS }, (_, i) => startHost(i)));
    writeFileSync(join(cwd, 'seeds.txt'), hosts.map(({ seed }) => seed).join('\n'));
    const startedAt = performance.now();
    const crawl = launch([...DCRAWL, 'crawl', '--seeds', 'seeds.txt'], { cwd });
    await sleep(RUN_MS);
    const mb = peakMbOf(crawl.child.pid);
    await crawl.stop();
    for (const { server } of hosts) server.close().closeAllConnections();

    const healthy = hosts.filter(({ isHealthy }) => isHealthy);
    const rate =
      (1000 * healthy.flatMap(({ arrivals }) => arrivals.filter((at) => at < startedAt + RUN_MS)).length) / RUN_MS;
    const allowed = (1000 * healthy.length) / DELAY_MS;
    const gaps = hosts.flatMap(({ arrivals }) => arrivals.slice(1).map((at, i) => at - arrivals[i]));
    const shortest = gaps.reduce((a, b) => Math.min(a, b));
    printTable(
      ['Requests a second', 'Allowed', 'Shortest gap', 'Peak memory'],
      [[rate.toFixed(0), allowed, `${shortest.toFixed(0)} ms`, `${mb.toFixed(0)} MB`]],
    );
    printTarget('share of the allowed rate', rate / allowed, { least: 0.85 });
    printTarget('early requests', gaps.filter((gap) => gap < DELAY_MS).length, { most: 0 });
  });
