import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  appendFileSync,
  chmodSync,
  chownSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { issue, SERVER } from './authority.js';
import { freePort } from './free-port.js';

// PostgreSQL refuses to run as root, so there it runs as nobody.
export const USER = process.getuid?.() === 0 ? { uid: 65_534, gid: 65_534 } : {};

export async function sql(connectionString, text) {
  const client = new pg.Client({ connectionString }).on('error', () => {});
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

/** Returns the folder of the server's programs: from the PATH, or else Debian's newest, which are not on it. */
function findPrograms() {
  const root = '/usr/lib/postgresql';
  const versions = existsSync(root) ? readdirSync(root).sort((a, b) => b - a) : [];
  const folders = [...process.env.PATH.split(delimiter), ...versions.map((version) => join(root, version, 'bin'))];
  const found = folders.find((folder) => ['initdb', 'postgres'].every((name) => existsSync(join(folder, name))));
  if (!found) throw new Error("PostgreSQL's server is not installed. On Debian: apt-get install postgresql");
  return found;
}

/** Starts a real server with its default settings, on loopback. */
export async function startPostgres(dataToCopy, { hasTls } = {}) {
  const bin = findPrograms();
  const home = mkdtempSync(join(tmpdir(), 'dcrawl-postgres-'));
  chmodSync(home, 0o777);
  const options = { ...USER, cwd: home, stdio: 'ignore' };
  if (dataToCopy) execFileSync('cp', ['-a', dataToCopy, home], options);
  else
    execFileSync(join(bin, 'initdb'), '-D data -U postgres -A trust -E UTF8 --no-locale --no-sync'.split(' '), options);
  if (hasTls) {
    const { certFile, keyFile } = issue(join(home, 'data'), 'server', undefined, SERVER);
    for (const file of USER.uid ? [certFile, keyFile] : []) chownSync(file, USER.uid, USER.gid);
    appendFileSync(join(home, 'data/postgresql.conf'), "ssl = on\nssl_cert_file = 'server.pem'\n");
  }
  const port = await freePort();
  const urlOf = (name) => `postgres://postgres@127.0.0.1:${port}/${name}`;
  let server;
  let databases = 0;
  const crash = () => server.kill('SIGQUIT');
  process.on('exit', crash);

  const postgres = {
    port,
    /** It holds the socket, and `data`. */
    home,
    async start() {
      server = spawn(join(bin, 'postgres'), ['-D', 'data', '-h', '127.0.0.1', '-p', port, '-k', home], options);
      while (!(await sql(urlOf('postgres'), 'SELECT 1').catch(() => false))) {
        if (server.exitCode !== null) throw new Error('PostgreSQL did not start');
        await sleep(50);
      }
    },
    /** Ends it without a checkpoint, so that the next start must recover. */
    async crash() {
      if (crash()) await once(server, 'exit');
    },
    /** Restarts this server as a standby, and returns a new primary with the same data. */
    async failOver() {
      await postgres.crash();
      const primary = await startPostgres(join(home, 'data'));
      writeFileSync(join(home, 'data', 'standby.signal'), '');
      await postgres.start();
      return primary;
    },
    async newDatabase() {
      const name = `crawl${++databases}`;
      await sql(urlOf('postgres'), `CREATE DATABASE ${name}`);
      return urlOf(name);
    },
    async stop() {
      await postgres.crash();
      process.off('exit', crash);
      rmSync(home, { recursive: true, force: true, maxRetries: 5 });
    },
  };
  await postgres.start();
  return postgres;
}
