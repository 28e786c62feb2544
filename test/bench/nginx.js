import { existsSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { launch } from './measure.js';

export const MANUALS = {
  postgresql: '/usr/share/doc/postgresql-doc-15/html',
  python: '/usr/share/doc/python3.11/html',
};
const PORT = 18_080;

/** Serves the manuals in turn on `count` loopback addresses, each again under /copy0/ to /copy9/. */
export async function startNginx(dir, count) {
  const hosts = Array.from({ length: count }, (_, i) => `127.0.1.${i + 1}`);
  const servers = hosts.map(
    (host, i) =>
      `server { listen ${host}:${PORT}; root ${i % 4 === 3 ? MANUALS.python : MANUALS.postgresql}; rewrite ^/copy\\d(/.*) $1; }`,
  );
  const temps = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${dir};`);
  const [config, log, pid] = ['nginx.conf', 'access.log', 'nginx.pid'].map((name) => join(dir, name));
  writeFileSync(
    config,
    `daemon off; master_process off; pid ${pid}; events { worker_connections 4096; }
    http { include /etc/nginx/mime.types; sendfile on; keepalive_requests 1000000; ${temps.join(' ')}
      log_format short '$status $body_bytes_sent $server_addr$request_uri'; access_log ${log} short; ${servers.join('\n')} }`,
  );
  const nginx = launch(['/usr/sbin/nginx', '-e', 'stderr', '-c', config]);
  while (!existsSync(pid)) {
    if (nginx.child.exitCode !== null) throw new Error(nginx.stderr);
    await sleep(10);
  }
  return {
    seeds: hosts.map((host) => `http://${host}:${PORT}/index.html`),
    stop: nginx.stop,
    /** The HTML pages served since the last call. */
    takePages() {
      const lines = readFileSync(log, 'utf8')
        .split('\n')
        .map((line) => line.split(' '));
      truncateSync(log);
      const pages = lines.filter(([status, , url]) => status === '200' && url.endsWith('.html'));
      return {
        urls: pages.map(([, , url]) => url).sort(),
        bytes: pages.reduce((total, [, size]) => total + Number(size), 0),
      };
    },
  };
}
