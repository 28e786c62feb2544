// node test/released/record.js COMMIT CHECKOUT POSTGRES_URL
// Records what a release offers and stores. CHECKOUT is that commit, built. The URL names a PostgreSQL server on which
// databases may be created, and which the `pg_dump` on the path can read.
import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { generatePrivateKey, privateKeyToAddress } from 'viem/accounts';
import { inTempDir, launch } from '../bench/measure.js';
import { ANVIL, callChain } from '../support/chain.js';
import { freePort } from '../support/free-port.js';
import { sql } from '../support/postgres.js';
import { CRAWLS, folderOf, listingsOf } from './releases.js';
import { ORIGIN, PAGES, SITE_FILE, startSite } from './site.js';
import { commandIn, readSurface } from './surface.js';

const [commit, root, server] = process.argv.slice(2);
const dcrawl = commandIn(root);

async function record(crawl, home) {
  const dir = join(home, 'data');
  const database = crawl.name.startsWith('postgres') && new URL('/dcrawl_release', server).href;
  if (database) await sql(server, 'CREATE DATABASE dcrawl_release');
  const site = await startSite((path) => crawl.isKilled && path === PAGES[5]);
  const flags = ['--dir', dir, ...site.flags, ...(database ? ['--database', database] : [])];
  const args = ['crawl', ORIGIN, '--delay', 0, '--link-graph', '--format', crawl.format, ...flags];

  if (crawl.isKilled) await crawlUntilKilled(args, site, dir);
  else if (crawl.hasArticles) await crawlWithLedger(args, home, dir);
  else await dcrawl(...args);
  if (crawl.isRecrawled) await dcrawl('crawl', '--recrawl', ...flags);
  site.close();

  for (const listing of listingsOf(crawl))
    writeFileSync(join(home, `${listing}.jsonl`), await dcrawl('export', listing, '--dir', dir));
  if (database) {
    execFileSync('pg_dump', ['--inserts', '--no-owner', '--file', join(home, 'database.sql'), database]);
    await sql(server, 'DROP DATABASE dcrawl_release');
    rmSync(join(dir, 'database-url'));
  }
  execFileSync('tar', ['-czf', join(folderOf(commit), `${crawl.name}.tar.gz`), '-C', home, '.']);
}

/** Leaves stored pages, a lease and a client behind, as a power cut would. */
async function crawlUntilKilled(args, site, dir) {
  const running = launch([process.execPath, join(root, 'bin/dcrawl.js'), ...args, '--set', 'crawl.archive_age=0.2']);
  while (!site.paths.includes(PAGES[5]) || JSON.parse(await dcrawl('status', '--json', '--dir', dir)).done < 6)
    await sleep(100);
  running.child.kill('SIGKILL');
  await running.ended;
}

async function crawlWithLedger(args, home, dir) {
  const port = await freePort();
  const anvil = launch([ANVIL, '--host', '127.0.0.1', '--port', port, '--silent']);
  const url = `http://127.0.0.1:${port}`;
  while (!(await callChain(url, 'eth_chainId').catch(() => false))) await sleep(50);
  const key = generatePrivateKey();
  await callChain(url, 'anvil_setBalance', privateKeyToAddress(key), '0xffffffffffffffffff');
  writeFileSync(join(home, 'ledger.key'), key);
  writeFileSync(join(home, 'tides.json'), JSON.stringify(SITE_FILE));
  await dcrawl('ledger', 'deploy', '--rpc', url, '--ledger-key', join(home, 'ledger.key'), '--dir', dir);
  await dcrawl(...args, '--sites', join(home, 'tides.json'));
  await dcrawl('articles', 'prove', 1, '--out', join(home, 'proof.json'), '--dir', dir);
  writeFileSync(join(home, 'chain.hex'), await callChain(url, 'anvil_dumpState', true));
  await anvil.stop();
  for (const file of [join(home, 'ledger.key'), join(dir, 'ledger.json')]) rmSync(file);
}

mkdirSync(folderOf(commit), { recursive: true });
writeFileSync(join(folderOf(commit), 'surface.txt'), `${(await readSurface(root)).join('\n')}\n`);
for (const crawl of CRAWLS) await inTempDir((home) => record(crawl, home));
