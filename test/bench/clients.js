import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { DCRAWL, inTempDir, launch, printTable, printTarget, service } from './measure.js';
import { TOKEN_ENV } from './rpc.js';

const [HOSTS, LATENCY_MS, CONNECTIONS, WARM_UP_MS, RUN_MS] = [128, 200, 16, 8000, 20_000];

/** Pages a second, as the sites count them, with this many clients. */
const rateOf = (clients) =>
  inTempDir(async (cwd) => {
    let served = 0;
    const answer = ({ url }, response) => {
      const page = Number(url.slice(1)) || 0;
      const body = `<title>${page}</title>${'<p>text</p>'.repeat(500)}<a href=/${2 * page + 1}></a><a href=/${2 * page + 2}></a>`;
      setTimeout(() => (served++, response.writeHead(200, { 'content-type': 'text/html' }).end(body)), LATENCY_MS);
    };
    const sites = Array.from({ length: HOSTS }, (_, i) => createServer(answer).listen(0, `127.2.0.${i + 1}`));
    await Promise.all(sites.map((site) => once(site, 'listening')));
    const seeds = sites.map((site) => `http://${site.address().address}:${site.address().port}/0`);
    const options = { cwd, ...TOKEN_ENV };
    const ftp = await service(['ftp', '--listen', '127.0.0.1:0'], options);
    const serve = await service(
      ['serve', ...seeds, '--delay', 0, '--listen', '127.0.0.1:0', '--store', ftp.url, '--set', 'crawl.archive_age=10'],
      options,
    );
    const flags = ['--server', serve.url, '--threads', 1, '--set', `client.connections=${CONNECTIONS}`];
    const running = Array.from({ length: clients }, (_, i) =>
      launch([...DCRAWL, 'client', 'foreground', '--dir', `c${i}`, ...flags], options),
    );
    await sleep(WARM_UP_MS);
    served = 0;
    await sleep(RUN_MS);
    const rate = (1000 * served) / RUN_MS;
    for (const group of [running, [serve, ftp]]) await Promise.all(group.map(({ stop }) => stop()));
    for (const site of sites) site.close();
    return rate;
  });

export async function run() {
  const [one, four] = [await rateOf(1), await rateOf(4)];
  printTable(
    ['Clients', 'Pages a second'],
    [
      [1, one.toFixed(1)],
      [4, four.toFixed(1)],
    ],
  );
  printTarget('four clients / one', four / one, { least: 3.6 });
}
