import { hash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { authorityIn } from '../support/authority.js';
import { dcrawl, exported, launch, service, set, start, until } from '../support/dcrawl.js';
import { hasTool, tempDir } from '../support/files.js';
import { tokenOf } from '../support/fleet.js';
import { freePort } from '../support/free-port.js';

const MANUAL = '/usr/share/doc/postgresql-doc-15/html';
const ONLY_HTTP2 = 'if ($server_protocol != HTTP/2.0) { return 505; }';
const HOSTS = { plain: '', http2: ONLY_HTTP2, goaway: `${ONLY_HTTP2} keepalive_timeout 0;` };
const canRun = hasTool('nginx') && hasTool('dnsmasq') && (process.env.CI || existsSync(MANUAL));

/** Serves the manual with TLS, HTTP/2 and gzip on each of `HOSTS`. */
async function startNginx({ dir, server }) {
  const [port, closedPort] = [await freePort(), await freePort()];
  const [config, log, pid] = ['nginx.conf', 'access.log', 'nginx.pid'].map((name) => join(dir, name));
  const temps = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${dir}/${name};`);
  const configure = (location = '') => {
    const servers = Object.entries(HOSTS).map(
      ([name, rules]) => `server { listen 127.0.0.1:${port} ssl http2; server_name ${name}.site.test; ${rules}
        location = /robots.txt { return 404; } location / { ${location} } }`,
    );
    writeFileSync(
      config,
      `daemon off; pid ${pid}; events {} http { include /etc/nginx/mime.types; ${temps.join(' ')} root ${MANUAL};
        gzip on; ssl_certificate ${server.certFile}; ssl_certificate_key ${server.keyFile};
        log_format short '$status $server_protocol $gzip_ratio'; access_log ${log} short; ${servers.join('\n')} }`,
    );
  };
  let running;
  const nginx = {
    seeds: Object.keys(HOSTS).map((name) => `https://${name}.site.test:${port}/index.html`),
    lines: () => readFileSync(log, 'utf8').split('\n'),
    async start() {
      configure();
      running = launch('/usr/sbin/nginx', ['-e', '/dev/null', '-c', config]);
      // Its workers would outlive a master that is killed.
      onTestFinished(nginx.stop);
      await until(() => existsSync(pid));
    },
    stop: () => running.stop(),
    reload({ isUpstreamDown } = {}) {
      configure(isUpstreamDown ? `proxy_pass http://127.0.0.1:${closedPort};` : '');
      running.child.kill('SIGHUP');
    },
  };
  await nginx.start();
  return nginx;
}

const startDnsmasq = (port) =>
  launch('/usr/sbin/dnsmasq', [
    '--no-daemon',
    '--conf-file=/dev/null',
    '--no-resolv',
    '--no-hosts',
    '--bind-interfaces',
    '--listen-address=127.0.0.1',
    `--port=${port}`,
    '--local=/site.test/',
    '--address=/site.test/127.0.0.1',
  ]);

test.runIf(canRun)('crawl and a fleet store a whole manual while nginx and the name server come and go', async () => {
  const authority = authorityIn(tempDir());
  const nginx = await startNginx(authority);
  const dnsPort = await freePort();
  const dnsmasq = startDnsmasq(dnsPort);
  const dns = set(`client.dns_servers=127.0.0.1:${dnsPort}`);
  const crawl = [...nginx.seeds, '--delay', 0.04, '--strict'];

  const [alone, shared] = [tempDir(), tempDir()];
  const ftp = await service(['ftp', '--dir', shared]);
  const fleet = ['--dir', shared, '--store', ftp.url, '--format', 'warc', '--exit-when-done'];
  const serve = await service(['serve', ...crawl, ...fleet]);
  const env = { ...authority.env, DCRAWL_TOKEN: tokenOf(shared) };
  const client = () => ['client', 'foreground', '--server', serve.url, '--dir', tempDir(), '--exit-when-done', ...dns];
  const single = start(['crawl', ...crawl, '--dir', alone, ...dns], { env });
  const processes = [single, serve, start(client(), { env }), start(client(), { env })];

  const progress = async () => {
    const served = () => nginx.lines().filter((line) => line.startsWith('200')).length;
    const before = served();
    await vi.waitUntil(() => served() > before + 300, { timeout: 120_000, interval: 200 });
  };
  for (let i = 0; i < 3; i++) await progress().then(nginx.reload);
  await nginx.stop();
  await sleep(60_000);
  await nginx.start();
  await progress();
  nginx.reload({ isUpstreamDown: true });
  await sleep(12_000);
  nginx.reload();
  await progress();
  // Longer than names are cached.
  await dnsmasq.stop();
  await sleep(40_000);
  startDnsmasq(dnsPort);

  for (const { code, stderr } of await Promise.all(processes.map(({ ended }) => ended))) expect(code, stderr).toBe(0);
  expect(single.stderr).toMatch(/no host can be reached[^]*is down \(it answered 502[^]*no name can be looked up/);
  const pages = readdirSync(MANUAL).filter((name) => name.endsWith('.html'));
  const expected = nginx.seeds.flatMap((seed) =>
    pages.map((name) => `${new URL(name, seed)} ${hash('sha256', readFileSync(join(MANUAL, name)))}`),
  );
  for (const dir of [alone, shared]) {
    const stored = new Set((await exported(dir, 'done')).map(({ url, sha256 }) => `${url} ${sha256}`));
    expect(expected.filter((page) => !stored.has(page))).toEqual([]);
    expect((await dcrawl(['verify', '--dir', dir])).code).toBe(0);
  }
  const lines = nginx.lines();
  expect(lines.filter((line) => /^200 HTTP\/2.0 \d/.test(line)).length).toBeGreaterThan(4 * pages.length - 100);
  expect(lines.filter((line) => line.startsWith('502')).length).toBeLessThan(6 * 15);
});
