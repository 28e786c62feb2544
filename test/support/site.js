import { once } from 'node:events';
import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';

export const links = (...hrefs) => hrefs.map((href) => `<a href="${href}">link</a>`).join('\n');

export const reply =
  (status, headers = {}, body = '') =>
  (_request, response) =>
    response.writeHead(status, headers).end(body);

export const html = (body, headers = {}) => reply(200, { 'content-type': 'text/html', ...headers }, body);
export const redirect = (location, headers = {}) => reply(302, { location, ...headers });

/** Writes bytes that no HTTP library would. */
export const raw = (text) => (request) => request.socket.end(text, 'latin1');

/** Answers each request with the next route, and keeps to the last. */
export function inTurn(...routes) {
  return (request, response) => answer(routes.length > 1 ? routes.shift() : routes[0], request, response);
}

/** `/` links to `/1` … `/count`. */
export function fan(count, page = (i) => `<title>Page ${i}</title>`) {
  const paths = Array.from({ length: count }, (_, i) => `/${i + 1}`);
  return { '/': links(...paths), ...Object.fromEntries(paths.map((path, i) => [path, page(i + 1)])) };
}

function answer(route, request, response) {
  return (typeof route === 'string' ? html(route) : route)(request, response);
}

/** Listens on a free loopback port until the test ends. */
export async function listen(server, host = '127.0.0.1', port = 0) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  await once(server.listen(port, host), 'listening');
  const close = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(close);
  return { port: server.address().port, close };
}

/** A site that logs its requests. A route is HTML or a handler, and `*` takes the paths that have none. */
export async function startSite(routes, { host = '127.0.0.1', port, create = createServer, scheme = 'http' } = {}) {
  const log = [];
  let open = 0;
  const server = create((request, response) => {
    const { url: path, headers, httpVersion, socket } = request;
    log.push({ path, headers, httpVersion, port: socket.remotePort, at: performance.now(), open: ++open });
    response.once('close', () => open--);
    answer(routes[path] ?? routes['*'] ?? reply(404), request, response);
  });
  const listening = await listen(server, host, port);
  const paths = () => log.map(({ path }) => path).filter((path) => path !== '/robots.txt');
  const gaps = () => log.slice(1).map(({ at }, i) => at - log[i].at);
  return { ...listening, url: `${scheme}://${host}:${listening.port}`, routes, log, paths, gaps };
}
