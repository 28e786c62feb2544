import { execFile, execFileSync, spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { DCRAWL, inTempDir } from '../bench/measure.js';
import { freePort } from '../support/free-port.js';
import { startPostgres } from '../support/postgres.js';
import { startS3 } from '../support/s3.js';
import { faultsOf, LEASE_MS } from './faults.js';
import { Role } from './role.js';
import { Web } from './web.js';
import { Wires } from './wires.js';

const DELAY_MS = 150;
const STALL_MS = 90_000;
const TOKEN = 'chaos';

/** Never blocks, as the sites and the wires live on this event loop. */
async function dcrawl(args, token = TOKEN, env = {}) {
  const options = { env: { ...env, PATH: process.env.PATH, DCRAWL_TOKEN: token }, maxBuffer: 2 ** 28 };
  return (await promisify(execFile)(DCRAWL[0], [DCRAWL[1], ...args], options)).stdout;
}

/**
 * Crawls under `count` faults, or one of each kind, and returns what went wrong. The seed fixes the faults, their
 * victims and the pauses between them.
 */
export function runScene({ mode, database, store: storeKind, format, seed, count, onFault }) {
  return inTempDir(async (home) => {
    execFileSync('cc', [
      '-shared',
      '-fPIC',
      '-o',
      join(home, 'disk-fault.so'),
      fileURLToPath(new URL('disk-fault.c', import.meta.url)),
      '-ldl',
    ]);
    const numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 100_000 });
    const pick = (items) => items[numbers.pop() % items.length];
    const scene = {
      home,
      roles: [],
      web: await Web.start(home, DELAY_MS),
      postgres: database === 'postgres' && (await startPostgres()),
      s3: storeKind === 's3' && (await startS3()),
    };
    const injected = [];
    const within = async (what, promise) => {
      if ((await Promise.race([promise, sleep(STALL_MS, 'late', { ref: false })])) !== 'late') return;
      const logs = scene.roles.map(({ name, running }) => `${name}:\n${running.stderr.slice(-1500)}`).join('\n');
      throw new Error(`stalled waiting for ${what}, after: ${injected.slice(-4).join(', ')}\n${logs}`);
    };
    const until = (what, check) =>
      within(
        what,
        (async () => {
          while (!scene.isOver && !(await check())) await sleep(50);
        })(),
      );

    try {
      const where = scene.postgres ? ['--database', await scene.postgres.newDatabase()] : [];
      const settings = ['crawl.archive_age=0.6', 'crawl.adaptive_factor=0', `server.lease_time=${LEASE_MS}ms`];
      const crawl = [
        ...scene.web.seeds,
        '--delay',
        `${DELAY_MS}ms`,
        '--scope',
        'domain',
        '--allow-private',
        '--format',
        format,
        ...where,
        ...settings.flatMap((each) => ['--set', each]),
      ];
      const { index, store } = await (mode === 'crawl' ? startCrawl(scene, crawl) : startFleet(scene, crawl, where));
      const pages = join(store?.dir ?? home, 'Pages');
      const reading = ['--dir', index.dir, ...where, '--set', `ftp.directory=${pages}`];

      const faults = faultsOf(scene, pick);
      for (let deck = []; injected.length < (count ?? Object.keys(faults).length);) {
        if (deck.length === 0) deck = Object.keys(faults);
        const before = scene.web.requests;
        await until('requests', () => scene.web.requests > before + (mode === 'crawl' ? 30 : 5));
        await sleep(pick([0, 100, 250, 400, 700]));
        injected.push(...deck.splice(deck.indexOf(pick(deck)), 1));
        onFault?.(injected.at(-1));
        await within('the fault to strike', faults[injected.at(-1)]());
      }
      scene.web.isGrowing = false;
      await until('the end', async () => {
        const { queued, leased } = JSON.parse(await dcrawl(['status', '--json', ...reading]));
        return queued + leased === 0;
      });
      await Promise.all(scene.roles.map((role) => role.stop()));
      return { faults: injected.length, ...(await judge(scene, reading, pages)) };
    } finally {
      scene.isOver = true;
      await Promise.all(scene.roles.filter(({ running }) => running).map((role) => role.stop()));
      for (const part of [scene.web, scene.wires]) part?.close();
      for (const server of [scene.postgres, scene.s3]) if (server) await server.stop();
    }
  });
}

async function startCrawl({ home, roles, web }, crawl) {
  const role = new Role('crawl', home);
  roles.push(role);
  role.start(['crawl', ...crawl, '--threads', 1, ...(await web.networkFor('crawl'))], TOKEN, web.env);
  return { index: role, store: role };
}

/** On PostgreSQL there are two coordinators and four clients, each of which is told of one coordinator only. */
async function startFleet(scene, crawl, where) {
  const { home, roles, web, postgres, s3 } = scene;
  const make = (kind, count) => Array.from({ length: count }, (_, i) => new Role(`${kind}${i}`, home));
  const [ftps, serves, clients] = [
    make('ftp', s3 ? 0 : 1),
    make('serve', postgres ? 2 : 1),
    make('client', postgres ? 4 : 2),
  ];
  const [ftp] = ftps;
  roles.push(...ftps, ...serves, ...clients);
  const wires = (scene.wires = new Wires(
    (text) => clients.find(({ secrets }) => secrets.some((each) => text.includes(each)))?.name,
  ));
  for (const client of clients) {
    const token = (await dcrawl(['accounts', 'add', client.name, '--dir', serves[0].dir, ...where])).trim();
    client.secrets = [token, /client:(\w+)/.exec(await dcrawl(['ftp', '--print-logins'], token))[1]];
  }
  for (const role of [...ftps, ...serves]) {
    role.port = await freePort();
    role.relay = `127.0.0.1:${await wires.relayTo(role.port)}`;
  }
  ftp?.start(['ftp', '--listen', ftp.port, ...serves.flatMap(({ relay }) => ['--server', relay])], TOKEN);
  for (const serve of serves)
    serve.start(
      [
        'serve',
        ...crawl,
        '--listen',
        serve.port,
        '--public-url',
        serve.relay,
        '--store',
        s3 ? 's3://crawls' : ftp.relay,
      ],
      TOKEN,
      s3?.env,
    );
  for (const [i, client] of clients.entries()) {
    const server = serves[i % serves.length].relay;
    const threads = ['--threads', 1, '--set', `client.lanes=${i === 0 ? 2 : 1}`];
    client.start(
      ['client', 'foreground', '--server', server, ...threads, ...(await web.networkFor(client.name))],
      client.secrets[0],
      web.env,
    );
  }
  return { index: serves[0], store: ftp };
}

async function judge({ roles, web, s3 }, reading, store) {
  const problems = [...web.problems, ...roles.flatMap((role) => role.problems)];
  const expected = web.reachable();
  const rows = (await dcrawl(['export', 'pages', ...reading])).trim().split('\n').map(JSON.parse);
  const done = new Map(rows.filter(({ state }) => state === 'done').map(({ url, sha256 }) => [url, sha256]));
  for (const [url, sha256] of expected)
    if (done.get(url) !== sha256)
      problems.push(`${url} is lost: ${JSON.stringify(rows.find((row) => row.url === url))}`);
  if (rows.length !== expected.size) problems.push(`the index has ${rows.length} URLs for ${expected.size} pages`);

  const verdict = await dcrawl(['verify', ...reading], TOKEN, s3?.env).catch((error) => error.stdout + error.stderr);
  if (!verdict.replaceAll(',', '').includes(`ok: ${expected.size} pages`))
    problems.push(`verify says: ${verdict.slice(-500)}`);
  if (s3) await s3.copyTo(store);
  for (const name of readdirSync(store, { recursive: true }).filter((each) => /\.(?:bz2|gz)$/.test(each))) {
    if (spawnSync(name.endsWith('.gz') ? 'gzip' : 'bzip2', ['-t', join(store, name)]).status !== 0)
      problems.push(`${name} is not whole`);
  }
  return { pages: expected.size, requests: web.requests, problems };
}
