import { mkdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describeError, errorCode, UsageError } from '../runtime/errors.ts';

/** The files of one `--dir`. */
export interface DataDir {
  root: string;
  database: string;
  /** Holds the URL of the crawl's PostgreSQL, if it has one. */
  databaseUrl: string;
  migratedDatabase: string;
  /** The settings of the last coordinator to start here that the database must not hold, such as its plug-ins. */
  localOverrides: string;
  /** Where the last `serve` listened, as the settings of a client. */
  serverAddress: string;
  pages: string;
  token: string;
  /** What `ledger deploy` made. */
  ledger: string;
  /** The private key with which a client signs. */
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
    localOverrides: join(root, 'local.json'),
    serverAddress: join(root, 'server.json'),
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
      `cannot create the folder ${path} (${errorCode(error) === 'EEXIST' ? 'it is a file' : describeError(error)})`,
    );
  }
}
