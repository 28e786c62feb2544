// A crawl with the default settings, of many endless sites that each answer in 50 ms.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CA, issue } from '../support/authority.js';
import { cpuSecondsOf, DCRAWL, inTempDir, launch, peakMbOf, printTable, printTarget } from './measure.js';

const [LATENCY_MS, DELAY_MS, WARM_UP_MS] = [50, 1000, 15_000];
/** The default of `client.hosts`. */
const IN_WORK = 1000;
const PER_SERVER = 250;
const SCENES = {
  '5,000 hosts over TLS': { count: 5000, isSecure: true, runMs: 150_000 },
  '1,000 plain hosts, of which 50 hang': { count: 1000, hangsEvery: 20, runMs: 60_000 },
};

/** Each host has its own loopback address. Half of those that hang do so at once, and half after robots.txt. */
async function startHosts(cwd, { count, isSecure, hangsEvery }) {
  const root = issue(cwd, 'root', undefined, CA);
  const hosts = new Map();
  const answer = ({ url, socket }, response) => {
    const { arrivals, index, isHealthy } = hosts.get(socket.localAddress);
    arrivals.push(performance.now());
    if (!isHealthy && (index % (2 * hangsEvery) === 0 || url !== '/robots.txt')) return;
    const page = Number(url.slice(1));
    const body =
      url === '/robots.txt'
        ? ''
        : `<title>${page}</title>${'<p>text</p>'.repeat(150)}<p>${socket.localAddress} ${wordFor(page)}</p><a href=/${2 * page + 1}></a><a href=/${2 * page + 2}></a>`;
    setTimeout(() => response.writeHead(200, { 'content-type': 'text/html' }).end(body), LATENCY_MS);
  };
  for (let first = 0; first < count; first += PER_SERVER) {
    const addresses = Array.from({ length: PER_SERVER }, (_, i) => `127.1.${first / PER_SERVER}.${i + 1}`);
    const identity =
      isSecure && issue(cwd, 'server', root, [`subjectAltName=${addresses.map((each) => `IP:${each}`)}`]);
    const server = identity
      ? https.createServer({ cert: identity.cert, key: identity.key }, answer)
      : http.createServer(answer);
    for (const [i, address] of addresses.entries()) {
      const listener = createServer({ noDelay: true }, (socket) => server.emit('connection', socket)).listen(
        0,
        address,
      );
      await once(listener, 'listening');
      const seed = `http${isSecure ? 's' : ''}://${address}:${listener.address().port}/0`;
      hosts.set(address, { listener, seed, index: first + i, arrivals: [], isHealthy: (first + i) % hangsEvery !== 0 });
    }
  }
  return { hosts: [...hosts.values()], caFile: root.certFile };
}

/** Each page has a word of its own, or the sites would rightly be taken for traps. */
const wordFor = (page) => String(page).replace(/\d/g, (digit) => 'bcdfghklmn'[digit]);

function measure(scene) {
  return inTempDir(async (cwd) => {
    const { hosts, caFile } = await startHosts(cwd, scene);
    writeFileSync(join(cwd, 'seeds.txt'), hosts.map(({ seed }) => seed).join('\n'));
    const crawl = launch([...DCRAWL, 'crawl', '--seeds', 'seeds.txt'], {
      cwd,
      env: { ...process.env, NODE_EXTRA_CA_CERTS: caFile },
    });
    const from = performance.now() + WARM_UP_MS;
    await sleep(WARM_UP_MS + scene.runMs);
    const [mb, cpu] = [peakMbOf(crawl.child.pid), cpuSecondsOf(crawl.child.pid)];
    await crawl.stop();
    for (const { listener } of hosts) listener.close();

    const healthy = hosts.filter(({ isHealthy }) => isHealthy);
    const times = healthy.flatMap(({ arrivals }) => arrivals.filter((at) => at >= from && at < from + scene.runMs));

    const gaps = hosts.flatMap(({ arrivals }) => arrivals.slice(1).map((at, i) => at - arrivals[i]));
    return {
      rate: (1000 * times.length) / scene.runMs,
      // The delay begins when a response has ended.
      allowed: (1000 * Math.min(IN_WORK, healthy.length)) / (DELAY_MS + LATENCY_MS),
      visited: hosts.filter(({ arrivals }) => arrivals.length > 0).length,
      shortest: gaps.reduce((a, b) => Math.min(a, b)),
      cores: (1000 * cpu) / (WARM_UP_MS + scene.runMs),
      mb,
    };
  });
}

export async function run({ only }) {
  const results = [];
  for (const [name, scene] of Object.entries(SCENES))
    if (only.test(name)) results.push({ name, ...(await measure(scene)) });
  printTable(
    ['Sites', 'Requests a second', 'Allowed', 'Hosts visited', 'Shortest gap', 'Cores used', 'Peak memory'],
    results.map(({ name, rate, allowed, visited, shortest, cores, mb }) => [
      name,
      rate.toFixed(0),
      allowed.toFixed(0),
      visited,
      `${shortest.toFixed(0)} ms`,
      cores.toFixed(2),
      `${mb.toFixed(0)} MB`,
    ]),
  );
  for (const { name, rate, allowed, shortest } of results) {
    printTarget(`${name}: share of the allowed rate`, rate / allowed, { least: 0.95 });
    printTarget(`${name}: shortest gap, in ms`, shortest, { least: DELAY_MS });
  }
}
