import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { CA, issue } from '../support/authority.js';
import { launch } from './measure.js';

export const MANUALS = {
  postgresql: '/usr/share/doc/postgresql-doc-15/html',
  python: '/usr/share/doc/python3.11/html',
};
export const CACHE = fileURLToPath(new URL('../../node_modules/.cache/bench', import.meta.url));
const PORT = 18_080;

/** Returns a copy of a manual with a .gz file beside each page. */
function withGzip(manual) {
  const copy = join(CACHE, basename(dirname(manual)));
  if (existsSync(copy)) return copy;
  mkdirSync(CACHE, { recursive: true });
  rmSync(`${copy}.part`, { recursive: true, force: true });
  execFileSync('cp', ['-r', manual, `${copy}.part`]);
  execFileSync('find', [`${copy}.part`, '-name', '*.html', '-exec', 'gzip', '-kf', '{}', '+']);
  renameSync(`${copy}.part`, copy);
  return copy;
}

/** Starts nginx with these `server` blocks. With `names`, it has a certificate for them from the authority in `caFile`. */
export async function runNginx(dir, servers, { logFormat, names }) {
  const root = names && issue(dir, 'root', undefined, CA);
  const own = names && issue(dir, 'server', root, [`subjectAltName=${names}`]);
  const temps = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${dir};`);
  const [config, log, pid] = ['nginx.conf', 'access.log', 'nginx.pid'].map((name) => join(dir, name));
  writeFileSync(
    config,
    `daemon off; master_process off; pid ${pid}; events { worker_connections 16384; }
    http { include /etc/nginx/mime.types; sendfile on; keepalive_requests 1000000; ${temps.join(' ')}
      ${own ? `ssl_certificate ${own.certFile}; ssl_certificate_key ${own.keyFile}; ssl_protocols TLSv1.2 TLSv1.3;` : ''}
      log_format short '${logFormat}'; access_log ${log} short; ${servers.join('\n')} }`,
  );
  const nginx = launch(['sh', '-c', 'ulimit -n $(ulimit -Hn); exec /usr/sbin/nginx -e stderr -c "$0"', config]);
  while (!existsSync(pid)) {
    if (nginx.child.exitCode !== null) throw new Error(nginx.stderr);
    await sleep(10);
  }
  return {
    caFile: root?.certFile,
    stop: nginx.stop,
    /** Returns the fields of the requests since the last call. */
    takeLog() {
      const lines = readFileSync(log, 'utf8').split('\n').slice(0, -1);
      truncateSync(log);
      return lines.map((line) => line.split(' '));
    },
  };
}

/**
 * Serves three PostgreSQL manuals and one of Python's in turn on `count` loopback addresses, each again under /copy0/ to /copy9/.
 * With `isSecure` it has TLS, offers HTTP/2, and sends the pages in gzip.
 */
export async function startNginx(dir, count, isSecure = false) {
  const hosts = Array.from({ length: count }, (_, i) => `127.0.1.${i + 1}`);
  const manualOf = (host) => (hosts.indexOf(host) % 4 === 3 ? MANUALS.python : MANUALS.postgresql);
  const servers = hosts.map((host) => {
    const site = isSecure ? `ssl http2; gzip_static on; root ${withGzip(manualOf(host))}` : `; root ${manualOf(host)}`;
    return `server { listen ${host}:${PORT} ${site}; rewrite ^/copy\\d(/.*) $1; }`;
  });
  const nginx = await runNginx(dir, servers, {
    logFormat: '$status $body_bytes_sent $server_addr$request_uri',
    names: isSecure && hosts.map((host) => `IP:${host}`),
  });
  return {
    ...nginx,
    seeds: hosts.map((host) => `http${isSecure ? 's' : ''}://${host}:${PORT}/index.html`),
    /** The HTML pages served since the last call, and their size as sent. */
    takePages() {
      const pages = nginx.takeLog().filter(([status, , url]) => status === '200' && url.endsWith('.html'));
      return {
        urls: pages.map(([, , url]) => url).sort(),
        bytes: pages.reduce((total, [, size]) => total + Number(size), 0),
      };
    },
  };
}
