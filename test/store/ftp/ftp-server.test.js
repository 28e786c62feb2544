import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { Client } from 'basic-ftp';
import { expect, onTestFinished, test } from 'vitest';
import { storePassword } from '../../../src/auth/secrets.ts';
import { openFtpStore } from '../../../src/store/ftp/ftp-store.ts';
import { dcrawl, launch, service, set, until } from '../../support/dcrawl.js';
import { certificate, filesUnder, hasTool, tempDir } from '../../support/files.js';

async function startStore(flags = []) {
  const dir = tempDir();
  const env = { DCRAWL_TOKEN: 'token' };
  const ftp = await service(['ftp', '--dir', dir, ...flags], { env });
  const logins = (await dcrawl(['ftp', '--dir', dir, '--print-logins'], { env })).stdout.split('\n');
  const urlFor = (user) => `ftp://${logins.find((line) => line.startsWith(user))}@${ftp.address}/`;
  const port = Number(new URL(ftp.url).port);
  const login = async (user, password = storePassword('token', user)) => {
    const client = new Client();
    onTestFinished(() => client.close());
    await client.access({ host: '127.0.0.1', port, user, password });
    return client;
  };
  const file = join(dir, 'upload');
  writeFileSync(file, randomBytes(300_000));
  return { dir, root: join(dir, 'Pages'), port, urlFor, login, file };
}

const textOf = (text) => Readable.from([text]);

test('the client login can add, but not read, list, overwrite, rename or delete', async () => {
  const { login, root } = await startStore();
  const client = await login('client');
  await client.uploadFrom(textOf('first'), 'a/x');
  await client.uploadFrom(textOf('second'), 'a/y.part');
  const attempts = [
    () => client.downloadTo(new PassThrough(), 'a/x'),
    () => client.list('a'),
    () => client.uploadFrom(textOf('second'), 'a/x'),
    () => client.appendFrom(textOf('second'), 'a/x'),
    () => client.rename('a/y.part', 'a/x'),
    () => client.rename('a/x', 'a/z'),
    () => client.remove('a/x'),
    () => client.send('RMD a'),
    () => client.send('SITE CHMOD 0 a/x'),
    () => client.send('PORT 127,0,0,1,0,1'),
  ];
  for (const attempt of attempts) await expect(attempt()).rejects.toMatchObject({ code: expect.toBeOneOf([502, 550]) });
  expect(readFileSync(join(root, 'a/x'), 'utf8')).toBe('first');
});

test('no login leaves the store, and there is no default one', async () => {
  const { login, root, dir } = await startStore();
  symlinkSync(dir, join(root, 'out'));
  const [client, operator] = [await login('client'), await login('operator')];
  await expect(client.uploadFrom(textOf('x'), 'out/x')).rejects.toThrow('outside the store');
  await client.uploadFrom(textOf('x'), '../../up');
  expect(readFileSync(join(root, 'up'), 'utf8')).toBe('x');
  for (const name of ['../upload', 'out/upload'])
    await expect(operator.downloadTo(new PassThrough(), name)).rejects.toThrow(/^55/);
  await expect(operator.uploadFrom(textOf('x'), 'x')).rejects.toThrow(/^502/);
  await expect(login('anonymous', '')).rejects.toThrow(/^5/);
  await expect(login('operator', storePassword('token', 'client'))).rejects.toThrow(/^530/);
});

test('an upload whose sender dies leaves nothing', async () => {
  const { login, root } = await startStore();
  const client = await login('client');
  const source = new PassThrough();
  source.write('half');
  client.uploadFrom(source, 'x').catch(() => {});
  await until(() => filesUnder(root).length === 1);
  expect(filesUnder(root)[0]).toMatch(/\.part$/);
  client.close();
  await expect.poll(() => filesUnder(root)).toEqual([]);
});

test('many archives in a row all arrive whole', async () => {
  const { urlFor, root, file } = await startStore();
  const store = openFtpStore(urlFor('client'));
  onTestFinished(() => store.close());
  await store.check();
  const names = Array.from({ length: 150 }, (_, i) => `h${i % 7}/${i}`).sort();
  await Promise.all(names.map((name) => store.put(name, file)));
  expect(filesUnder(root).filter((name) => !name.startsWith('check.'))).toEqual(names);
  expect(names.filter((name) => !readFileSync(join(root, name)).equals(readFileSync(file)))).toEqual([]);
});

test('connections are limited in total and for each address', async () => {
  const { port } = await startStore(set('ftp.max_connections=3', 'ftp.max_connections_per_address=2'));
  const greetings = [];
  for (const last of [1, 1, 1, 2, 3]) {
    const socket = connect({ port, host: '127.0.0.1', localAddress: `127.0.0.${last}` }).on('error', () => {});
    onTestFinished(() => socket.destroy());
    greetings.push(String((await once(socket, 'data'))[0]).slice(0, 3));
  }
  expect(greetings).toEqual(['220', '220', '421', '220', '421']);
});

test('passive mode names the public address and a port in the range', async () => {
  const { login } = await startStore(['--public-address', '127.0.0.9', '--passive-ports', '20480-20735']);
  expect((await (await login('client')).send('PASV')).message).toMatch(/\(127,0,0,9,80,\d+\)/);
});

test.runIf(hasTool('curl') && hasTool('lftp') && hasTool('openssl')).for([false, true])(
  'curl and lftp work (TLS: %s)',
  async (isSecure) => {
    const { cert, key } = certificate();
    const { urlFor, file } = await startStore(isSecure ? ['--tls-cert', cert, '--tls-key', key] : []);
    const curl = (...args) =>
      launch('curl', ['-sS', '--noproxy', '*', ...(isSecure ? ['--ssl-reqd', '--cacert', cert] : []), ...args]).ended;
    const lftp = (user, command) =>
      launch('lftp', ['-c', `set net:max-retries 1; set ssl:ca-file ${cert}; open ${urlFor(user)}; ${command}`]).ended;
    expect(await curl('-T', file, '--ftp-create-dirs', `${urlFor('client')}a/by-curl`)).toMatchObject({ code: 0 });
    expect(await lftp('client', `put ${file} -o a/by-lftp`)).toMatchObject({ code: 0 });
    expect((await curl(`${urlFor('operator')}a/by-lftp`)).bytes.equals(readFileSync(file))).toBe(true);
    const copy = tempDir();
    expect(await lftp('operator', `mirror / ${copy}`)).toMatchObject({ code: 0 });
    expect(filesUnder(copy)).toEqual(['a/by-curl', 'a/by-lftp']);
    expect(readFileSync(join(copy, 'a/by-curl')).equals(readFileSync(file))).toBe(true);
    expect((await launch('curl', ['-s', '--noproxy', '*', urlFor('operator')]).ended).code === 0).toBe(!isSecure);
  },
);

test("a file with the name of a host's folder does not block its archives", async () => {
  const { login, urlFor, root, file } = await startStore();
  await (await login('client')).uploadFrom(textOf('x'), 'a.test');
  const store = openFtpStore(urlFor('client'));
  await store.put('a.test/1', file).finally(() => store.close());
  expect(filesUnder(root)).toEqual([expect.stringMatching(/^a\.test\.moved/), 'a.test/1']);
});
