import { randomBytes } from 'node:crypto';
import { existsSync, linkSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { causeOf, codeOf, UsageError } from './errors.ts';

/** The files of one `--dir`. */
export interface DataDir {
  root: string;
  database: string;
  /** Holds the URL of the crawl's PostgreSQL, if it has one. */
  databaseUrl: string;
  migratedDatabase: string;
  /** The settings of the last coordinator to start here that the database must not hold, such as its plug-ins. */
  localChoices: string;
  pages: string;
  token: string;
  /** What `ledger deploy` made. */
  ledger: string;
  /** With which a client signs its votes. */
  clientKey: string;
  /** What `client install` was given. */
  clientService: string;
  /** The release that a client has fetched, and the last that failed to start. */
  clientUpdate: string;
  /** The folders of the clients that `scale` runs here. */
  fleet: string;
  scaleLock: string;
  releases: string;
  crawlLock: string;
  ftpLock: string;
  clientLock: string;
  clientPid: string;
  clientLog: string;
  /** What the running daemon was started with, for `client restart`. */
  clientLaunch: string;
  /** Where the client of `crawl`, and a client of its own, keep what is not yet in the store. */
  crawlSpool: string;
  clientSpool: string;
}

export function dataDirAt(path: string): DataDir {
  const root = resolve(path);
  return {
    root,
    database: join(root, 'crawl.db'),
    databaseUrl: join(root, 'database-url'),
    migratedDatabase: join(root, 'crawl.migrated.db'),
    localChoices: join(root, 'local.json'),
    pages: join(root, 'Pages'),
    token: join(root, 'token'),
    ledger: join(root, 'ledger.json'),
    clientKey: join(root, 'client.key'),
    clientService: join(root, 'service.json'),
    clientUpdate: join(root, 'update.json'),
    fleet: join(root, 'fleet'),
    scaleLock: join(root, 'scale.lock'),
    releases: join(root, 'releases'),
    crawlLock: join(root, 'crawl.lock'),
    ftpLock: join(root, 'ftp.lock'),
    clientLock: join(root, 'client.lock'),
    clientPid: join(root, 'client.pid'),
    clientLog: join(root, 'client.log'),
    clientLaunch: join(root, 'client.json'),
    crawlSpool: join(root, 'crawl-spool'),
    clientSpool: join(root, 'client-spool'),
  };
}

export function createFolder(path: string): void {
  try {
    mkdirSync(path, { recursive: true });
  } catch (error) {
    throw new UsageError(
      `cannot create the folder ${path} (${codeOf(error) === 'EEXIST' ? 'it is a file' : causeOf(error)})`,
    );
  }
}

export function readToken(dir: DataDir, environment: NodeJS.ProcessEnv): string | undefined {
  const given = environment.DCRAWL_TOKEN?.trim();
  if (!given && !existsSync(dir.token)) return undefined;
  // Editors add byte-order marks, and PowerShell writes UTF-16.
  const token =
    given ||
    readFileSync(dir.token, 'latin1')
      .replace(/^(?:\xEF\xBB\xBF|\xFF\xFE|\xFE\xFF)|\0/g, '')
      .trim();
  if (/^[\x21-\x7e]+$/.test(token)) return token;
  throw new UsageError(`the token in ${given ? 'DCRAWL_TOKEN' : dir.token} must be one word of printable ASCII`);
}

/** The token from `DCRAWL_TOKEN` or the folder. The first role to start makes one. */
export function ensureToken(dir: DataDir, environment: NodeJS.ProcessEnv): string {
  const known = readToken(dir, environment);
  if (known) return known;
  createFolder(dir.root);
  // Roles that start together race here. A link appears whole, and for one of them only.
  const draft = `${dir.token}.${process.pid}`;
  writeFileSync(draft, `${randomBytes(24).toString('hex')}\n`, { mode: 0o600, flush: true });
  try {
    linkSync(draft, dir.token);
  } catch {
    if (!existsSync(dir.token)) renameSync(draft, dir.token);
  } finally {
    rmSync(draft, { force: true });
  }
  return readToken(dir, environment)!;
}
