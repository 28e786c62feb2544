import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, request as send } from 'node:http';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { CreateBucketCommand, GetObjectCommand, paginateListObjectsV2, S3Client } from '@aws-sdk/client-s3';
import { freePort } from './free-port.js';

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';

/** It starts Ceph's gateway. The tests that need it are skipped without it. */
const SCRIPT = fileURLToPath(new URL('../../../shared/s3-server.sh', import.meta.url));
export const HAS_S3 = existsSync(SCRIPT) && (Boolean(process.env.CI) || existsSync('/usr/bin/radosgw'));
/** Keeps the AWS library from asking a cloud's metadata service, and from reading the user's own profiles. */
export const NO_KEYS = {
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_CONFIG_FILE: '/dev/null',
  AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
  AWS_ACCESS_KEY_ID: '',
  AWS_SECRET_ACCESS_KEY: '',
  AWS_SESSION_TOKEN: '',
  AWS_PROFILE: '',
};

/** A real S3 server behind a relay. While `trouble(request, response)` is set, it may answer in the server's place. */
export async function startS3() {
  const home = mkdtempSync(join(tmpdir(), 'dcrawl-s3-'));
  const port = await freePort();
  const script = spawn('bash', [SCRIPT, home, port], { stdio: ['ignore', 'pipe', 'inherit'] });
  const [ready] = await Promise.race([once(script.stdout, 'data'), once(script, 'exit')]);
  if (!String(ready).includes('ready')) throw new Error('the S3 server did not start');
  let gateway;
  const end = () => [script, gateway].forEach((child) => child?.kill(child === script ? 'SIGTERM' : 'SIGKILL'));
  process.on('exit', end);

  const relay = createServer((request, response) => {
    const { method, url: path, headers } = request;
    s3.log.push({ method, path, headers });
    const pass = (onAnswer) => {
      const forwarded = send({ host: '127.0.0.1', port, method, path, headers, agent: false }, onAnswer);
      request.pipe(forwarded).on('error', () => response.destroy());
      response.once('close', () => forwarded.destroy());
    };
    if (s3.trouble?.(request, response, pass)) return;
    pass((answer) =>
      answer.on('error', () => response.destroy()).pipe(response.writeHead(answer.statusCode, answer.headers)),
    );
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  const endpoint = `http://127.0.0.1:${relay.address().port}`;
  const credentials = { accessKeyId: 'test', secretAccessKey: 'test-secret' };
  const client = new S3Client({
    endpoint: `http://127.0.0.1:${port}`,
    region: 'us-east-1',
    forcePathStyle: true,
    credentials,
    requestChecksumCalculation: 'WHEN_REQUIRED',
  });
  await client.send(new CreateBucketCommand({ Bucket: 'crawls' }));
  const s3 = {
    client,
    log: [],
    env: { ...NO_KEYS, AWS_ENDPOINT_URL: endpoint, AWS_ACCESS_KEY_ID: 'test', AWS_SECRET_ACCESS_KEY: 'test-secret' },
    /** Kills the gateway, and starts another on the same data. */
    async restart() {
      const children = readFileSync(`/proc/${script.pid}/task/${script.pid}/children`, 'utf8').trim().split(' ');
      const first = children.find((pid) => readFileSync(`/proc/${pid}/cmdline`, 'utf8').startsWith('radosgw'));
      process.kill(gateway?.pid ?? Number(first), 'SIGKILL');
      await sleep(500);
      gateway = spawn('radosgw', ['-f'], {
        stdio: 'ignore',
        env: { ...process.env, CEPH_CONF: join(home, 'ceph.conf') },
      });
      while (!(await fetch(`http://127.0.0.1:${port}`).catch(() => false))) await sleep(100);
    },
    /** Downloads the whole bucket. */
    async copyTo(folder) {
      for await (const { Contents = [] } of paginateListObjectsV2({ client }, { Bucket: 'crawls' })) {
        for (const { Key } of Contents) {
          const { Body } = await client.send(new GetObjectCommand({ Bucket: 'crawls', Key }));
          mkdirSync(dirname(join(folder, Key)), { recursive: true });
          writeFileSync(join(folder, Key), await Body.transformToByteArray());
        }
      }
    },
    async stop() {
      relay.close().closeAllConnections();
      end();
      await once(script, 'exit');
      rmSync(home, { recursive: true, force: true, maxRetries: 5 });
    },
  };
  return s3;
}

export function refuse(response, status, code) {
  response
    .writeHead(status, { 'content-type': 'application/xml', connection: 'close' })
    .end(`<Error><Code>${code}</Code></Error>`);
  return true;
}
