// `dcrawl ftp`: an FTP server on `ftp-srv`, whose files can be added and never changed.
import { lookup } from 'node:dns/promises';
import type { EventEmitter } from 'node:events';
import { realpathSync } from 'node:fs';
import type { AddressInfo, Server, Socket } from 'node:net';
import { createSecureContext } from 'node:tls';
import { type FtpConnection, FtpSrv } from 'ftp-srv';
import { readTlsIdentity } from '../../../auth/certificates.ts';
import { LoginGuard } from '../../../auth/login-guard.ts';
import type { StoreUser } from '../../../auth/secrets.ts';
import type { Config } from '../../../config/schema.ts';
import { describeError, UsageError } from '../../../runtime/errors.ts';
import type { Log } from '../../../runtime/log.ts';
import { FtpFiles } from './file-system.ts';
import { type Session, takeOverSession } from './session.ts';

/** Tells whether a login is valid, and throws if it cannot tell. */
export type LoginCheck = (user: StoreUser, password: string) => Promise<boolean>;

export interface FtpServer {
  url: string;
  close(): Promise<void>;
}

// Active mode (PORT, EPRT) is left out, as it would let a caller aim the server at other machines.
const SESSION = 'USER PASS AUTH PBSZ PROT FEAT OPTS SYST TYPE STRU MODE NOOP QUIT PWD CWD CDUP SIZE'.split(' ');
const ADDING = ['STOR', 'MKD', 'RNFR', 'RNTO', 'ALLO'];
const READING = ['RETR', 'REST', 'LIST', 'NLST', 'MDTM', 'ABOR'];
const DENIED: Record<StoreUser, string[]> = { client: READING, operator: ADDING };
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGQUIT'] as const;

export async function startFtpServer(
  config: Config['ftp'],
  root: string,
  log: Log,
  isValid: LoginCheck,
): Promise<FtpServer> {
  const { host, port } = config.listen;
  const identity = readTlsIdentity(config);
  // TLS 1.3 sends tickets after its handshake. An uploader that closes without reading them, as lftp does, resets the
  // connection, and the end of its file is lost.
  const tls = identity ? { ...identity, maxVersion: 'TLSv1.2' as const } : false;
  const publicAddress = config.publicAddress && (await lookUpIpv4(config.publicAddress));
  const passive = { ports: config.passivePorts, publicAddress, tls: tls ? createSecureContext(tls) : undefined };

  const listeners = SIGNALS.map((signal) => process.listeners(signal));
  const ftp = new FtpSrv({
    url: `ftp://${host}:${port}`,
    tls,
    whitelist: [...SESSION, ...ADDING, ...READING],
    greeting: 'dcrawl store',
    log: SILENT,
  });
  // ftp-srv would end the process on these, with code 0.
  for (const [i, signal] of SIGNALS.entries()) {
    for (const listener of process.listeners(signal))
      if (!listeners[i]!.includes(listener)) process.off(signal, listener);
  }

  const { server } = ftp as unknown as { server: Server };
  const [accept] = server.listeners('connection') as [(socket: Socket) => void];
  const sockets = new Set<Socket>();
  server.removeAllListeners('connection').on('connection', (socket) => {
    const fromPeer = [...sockets].filter(({ remoteAddress }) => remoteAddress === socket.remoteAddress).length;
    if (sockets.size >= config.maxConnections || fromPeer >= config.maxConnectionsPerAddress) {
      socket.on('error', () => {}).end('421 Too many connections\r\n', () => socket.destroy());
      return;
    }
    sockets.add(socket.once('close', () => sockets.delete(socket)));
    accept(socket.setNoDelay(true).setKeepAlive(true, 60_000));
  });

  (ftp as EventEmitter).on('connect', ({ connection }: { connection: Session }) =>
    takeOverSession(connection, passive, log),
  );

  const realRoot = realpathSync(root);
  const guard = new LoginGuard();
  const logIn = async (connection: FtpConnection, user: string, password: string): Promise<object> => {
    const { ip } = connection;
    if (tls && !connection.secure) throw new Error('This server needs TLS (AUTH TLS)');
    const check = async (): Promise<boolean> =>
      (user === 'client' || user === 'operator') &&
      isValid(user, password).catch((error: unknown) => {
        log.warn(`cannot check a login: ${describeError(error)}`);
        throw new Error("Not the crawl's own login, and accounts cannot be checked now");
      });
    if (!(await guard.attempt(ip, password, check))) {
      log.warn(`refused a login from ${ip}`);
      throw new Error('Wrong user or password');
    }
    const session = connection as unknown as Session;
    session.isStillValid = check;
    connection.on('RNTO', (error: unknown, name: string) => error || log.info(`stored ${name} from ${ip}`));
    connection.on(
      'STOR',
      (error: unknown) => error && log.warn(`an upload from ${ip} failed (${describeError(error)})`),
    );
    return { fs: new FtpFiles(realRoot, session.commandSocket), blacklist: DENIED[user as StoreUser] };
  };
  ftp.on('login', ({ connection, username, password }, resolve, reject) => {
    logIn(connection, username, password).then(resolve, reject);
  });

  try {
    await ftp.listen();
  } catch (error) {
    throw new Error(
      `cannot listen on ${host}:${port} (${describeError(error)}). Choose another address with --listen.`,
      {
        cause: error,
      },
    );
  }
  return {
    url: `${tls ? 'ftps' : 'ftp'}://${host}:${(server.address() as AddressInfo).port}`,
    close: async () => {
      await ftp.close();
    },
  };
}

async function lookUpIpv4(name: string): Promise<string> {
  try {
    return (await lookup(name, { family: 4 })).address;
  } catch (error) {
    throw new UsageError(`the public address ${name} has no IPv4 address (${describeError(error)})`);
  }
}

const ignore = (): void => {};
const SILENT = { trace: ignore, debug: ignore, info: ignore, warn: ignore, error: ignore, child: (): object => SILENT };
