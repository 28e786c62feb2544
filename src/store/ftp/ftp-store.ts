import { appendFileSync, createReadStream, writeFileSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { posix } from 'node:path';
import { unescape } from 'node:querystring';
import { Readable, Writable } from 'node:stream';
import { Client, type FileInfo, FTPError } from 'basic-ftp';
import pLimit from 'p-limit';
import { readLogin, withoutLogin } from '../../auth/secrets.ts';
import { withDownloaded } from '../download.ts';
import { partialName } from '../durable.ts';
import type { ArchivePart, ArchiveStore, StoreOptions } from '../store.ts';

const CONNECTIONS = 3;
const TIMEOUT_MS = 30_000;
const NO_SUCH_FILE = 550;

/** Opens any FTP server as the store. `ftps://` means explicit TLS. */
export function openFtpStore(storeUrl: string, { ca, address, limitRate }: StoreOptions = {}): ArchiveStore {
  const url = new URL(storeUrl);
  const host = url.hostname.replace(/^\[|\]$/g, '');
  // As in curl, the path is relative to the login's home, and "//" starts at the root.
  const pathOf = (name: string): string => posix.join(unescape(url.pathname.slice(1)), name);
  const limit = pLimit(CONNECTIONS);
  const clients = new Set<Client>();
  const idle: Client[] = [];
  const triedBefore = new Map<string, string>();

  async function connect(): Promise<Client> {
    const client = new Client(TIMEOUT_MS);
    clients.add(client);
    try {
      await client.connect(address ? await address(url) : host, Number(url.port || 21));
      client.ftp.socket.setNoDelay(true);
      if (url.protocol === 'ftps:') await client.useTLS({ host, ca });
      const { user, password } = readLogin(url);
      await client.login(user, password);
      await client.useDefaultSettings();
      return client;
    } catch (error) {
      drop(client);
      throw error;
    }
  }

  function drop(client: Client): void {
    clients.delete(client);
    client.close();
  }

  function withClient<T>(work: (client: Client) => Promise<T>): Promise<T> {
    return limit(async () => {
      while (idle.at(-1)?.closed) drop(idle.pop()!);
      const client = idle.pop() ?? (await connect());
      try {
        const result = await work(client);
        idle.push(client);
        return result;
      } catch (error) {
        drop(client);
        throw error;
      }
    });
  }

  async function upload(client: Client, target: string, file: string): Promise<void> {
    const { size } = await stat(file);
    const earlier = triedBefore.get(target);
    if (earlier) {
      // The rename may have worked although its answer was lost.
      if ((await remoteSize(client, target)) === size) return;
      await client.sendIgnoringError(`DELE ${earlier}`);
    }
    const partial = partialName(target);
    triedBefore.set(target, partial);
    await makeFoldersFor(client, target);
    const source = createReadStream(file, { highWaterMark: 2 ** 20 });
    await client
      .uploadFrom(limitRate ? Readable.from(limitRate(source), { objectMode: false }) : source, partial)
      .finally(() => source.destroy());
    const stored = await client.size(partial);
    if (stored !== size) throw new Error(`it kept ${stored} of ${size} bytes`);
    await client.rename(partial, target);
  }

  function withDownload<T>(
    name: string,
    download: (client: Client, file: string) => Promise<unknown>,
    use: (file: string) => Promise<T>,
  ): Promise<T> {
    const fill = (file: string): Promise<boolean> =>
      withClient(async (client) => {
        if ((await remoteSize(client, pathOf(name))) === undefined) return false;
        await download(client, file);
        return true;
      });
    return withDownloaded(fill, use);
  }

  return {
    where: withoutLogin(storeUrl),
    async put(name, file) {
      await withClient((client) => upload(client, pathOf(name), file));
      triedBefore.delete(pathOf(name));
    },
    check: () =>
      withClient(async (client) => {
        const partial = partialName(pathOf('check'));
        await makeFoldersFor(client, partial);
        await client.uploadFrom(Readable.from(['check']), partial);
        await client.sendIgnoringError(`DELE ${partial}`);
      }),
    withLocalCopy: (name, use) => withDownload(name, (client, file) => client.downloadTo(file, pathOf(name)), use),
    withLocalPart: (name, part, use) =>
      withDownload(name, (client, file) => downloadPart(client, pathOf(name), part, file), use),
    async *list() {
      const entriesOf = (folder: string): Promise<FileInfo[]> => withClient((client) => client.list(pathOf(folder)));
      for (const { name: folder, isDirectory } of await entriesOf('.')) {
        if (isDirectory) yield (await entriesOf(folder)).map(({ name }) => `${folder}/${name}`);
      }
    },
    close: () => clients.forEach(drop),
  };
}

/** FTP can start a download anywhere, and has no way to end it early but to hang up. */
async function downloadPart(
  client: Client,
  path: string,
  { offset, length }: ArchivePart,
  file: string,
): Promise<void> {
  let left = length;
  writeFileSync(file, '');
  const sink = new Writable({
    write(chunk: Buffer, _encoding, done) {
      if (left > 0) appendFileSync(file, chunk.subarray(0, left));
      if ((left -= chunk.length) <= 0) client.close();
      done();
    },
  });
  await client.downloadTo(sink, path, offset).catch((error: unknown) => {
    if (left > 0) throw error;
  });
}

async function makeFoldersFor(client: Client, file: string): Promise<void> {
  const folders = file.split('/').slice(0, -1);
  for (const i of folders.keys())
    if (folders[i]) await client.sendIgnoringError(`MKD ${folders.slice(0, i + 1).join('/')}`);
}

async function remoteSize(client: Client, path: string): Promise<number | undefined> {
  try {
    return await client.size(path);
  } catch (error) {
    if (error instanceof FTPError && error.code === NO_SUCH_FILE) return undefined;
    throw error;
  }
}
