import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import type { Log } from '../../../runtime/log.ts';
import { DataPort, type PassiveOptions } from './data-port.ts';

/** The parts of an `ftp-srv` connection that its typings leave out. */
export interface Session {
  commandSocket: Socket;
  secure: boolean;
  authenticated?: boolean;
  /** Checks the login again, as an account may be revoked while it is logged in. This member is our own addition. */
  isStillValid?(): Promise<boolean>;
  commands: { handle(line: string): unknown };
  connector: { end(): void };
  reply(code: number, message: string): unknown;
}

const TOUCHES_FILES = /^(?:STOR|RNTO|MKD|RETR|LIST|NLST)/iu;
const LOGIN_MS = 30_000;
const MAX_PENDING_CHARACTERS = 64 * 1024;

/**
 * Reads a connection's commands, and passes all but three to `ftp-srv`. On its own it takes a command that comes in
 * two packets for two, starts TLS too late for a quick client, and on a data port waits for a handshake that lftp
 * begins only once it has an answer.
 */
export function takeOverSession(session: Session, options: PassiveOptions, log: Log): void {
  let pending = '';
  let isBusy = false;
  const loginTimer = setTimeout(() => session.authenticated || session.commandSocket.destroy(), LOGIN_MS);
  session.commandSocket.removeAllListeners('data').once('close', () => clearTimeout(loginTimer));
  session.commandSocket.on('data', onData);

  function onData(chunk: Buffer): void {
    pending += chunk.toString('latin1');
    if (pending.length > MAX_PENDING_CHARACTERS) session.commandSocket.destroy();
    else if (!isBusy) runCommands().catch(() => session.commandSocket.destroy());
  }

  async function runCommands(): Promise<void> {
    isBusy = true;
    for (let end; (end = pending.indexOf('\n')) >= 0;) {
      const line = Buffer.from(pending.slice(0, end), 'latin1').toString().trim();
      pending = pending.slice(end + 1);
      // ftp-srv drops quotes, also from the verb.
      const touchesFiles = TOUCHES_FILES.test(line.replaceAll('"', '').trim());
      const address = session.commandSocket.remoteAddress;
      if (touchesFiles) log.debug?.(`${line.slice(0, 1000)} from ${address}`, { address });
      if (touchesFiles && (await session.isStillValid?.()) === false) {
        await session.reply(530, 'The login is not valid any more');
        session.commandSocket.destroy();
        return;
      }
      if (/^AUTH TLS$/i.test(line) && options.tls && !session.secure) startTls();
      else if (/^(?:PASV|EPSV)\b/i.test(line) && session.authenticated)
        await openDataPort(session, /^E/i.test(line), options);
      else if (line) await session.commands.handle(line);
    }
    isBusy = false;
  }

  function startTls(): void {
    // Nothing that came in the clear may pass for a command under TLS.
    pending = '';
    const plain = session.commandSocket.off('data', onData);
    plain.write('234 Starting TLS\r\n');
    const secured = new TLSSocket(plain, { isServer: true, secureContext: options.tls });
    session.commandSocket = secured.on('data', onData).on('error', () => secured.destroy());
    session.secure = true;
  }
}

async function openDataPort(session: Session, isExtended: boolean, options: PassiveOptions): Promise<unknown> {
  session.connector.end();
  const dataPort = new DataPort(session.commandSocket, options.tls);
  session.connector = dataPort;
  const port = await dataPort.open(options.ports);
  const address = options.publicAddress ?? session.commandSocket.localAddress?.replace('::ffff:', '') ?? '';
  if (!port) return session.reply(425, 'No passive port is free');
  if (isExtended) return session.reply(229, `Entering Extended Passive Mode (|||${port}|)`);
  if (address.includes(':')) return session.reply(425, 'Use EPSV over IPv6');
  return session.reply(227, `Entering Passive Mode (${address.replaceAll('.', ',')},${port >> 8},${port & 255})`);
}
