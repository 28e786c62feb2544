import { createHash, hash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';

const HOSTS = 6;

/**
 * Sites that grow for as long as the faults last. Each client reaches them through a proxy port of its own, which is
 * how the log knows who asked.
 */
export class Web {
  seeds = Array.from({ length: HOSTS }, (_, i) => `http://h${i}.test/0`);
  isGrowing = true;
  requests = 0;
  problems = [];
  #pages = new Map();
  #last = new Map();
  #servers = [];
  #delayMs;

  constructor(delayMs) {
    this.#delayMs = delayMs;
  }

  async proxyFor(client) {
    const server = createServer((request, response) => this.#answer(client, request, response));
    this.#servers.push(server);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${server.address().port}`;
  }

  cut() {
    for (const server of this.#servers) server.closeAllConnections();
  }

  close() {
    for (const server of this.#servers) server.close().closeAllConnections();
  }

  /** Each page that links lead to from the seeds, with the hash of its body. */
  reachable() {
    const urls = new Set(this.seeds);
    for (const url of urls) for (const link of this.#page(url).links) urls.add(link);
    return new Map([...urls].map((url) => [url, hash('sha256', this.#page(url).body)]));
  }

  /** A page stays as it was first served. */
  #page(url) {
    if (!this.#pages.has(url)) {
      const [host, n] = url.match(/\d+/g).map(Number);
      const links = this.isGrowing
        ? [`http://h${host}.test/${n + 1}`, `http://h${(host + 1) % HOSTS}.test/${n + 2}`]
        : [];
      const text = createHash('shake256', { outputLength: 10_000 }).update(url).digest('hex');
      this.#pages.set(url, { links, body: `${links.map((link) => `<a href="${link}"></a>`).join('')}${text}` });
    }
    return this.#pages.get(url);
  }

  #answer(client, { url }, response) {
    const { hostname, pathname } = new URL(url);
    const visit = { client, at: performance.now(), isOpen: true };
    const last = this.#last.get(hostname);
    this.#last.set(hostname, visit);
    this.requests++;
    if (last && visit.at - last.at < this.#delayMs)
      this.problems.push(`${url} came ${(visit.at - last.at).toFixed(0)} ms after the last request`);
    if (last?.isOpen && last.client !== client)
      this.problems.push(`${client} and ${last.client} were both on ${hostname}`);
    response.once('close', () => (visit.isOpen = false));
    const body = pathname === '/robots.txt' ? '' : this.#page(url).body;
    setTimeout(() => response.writeHead(200, { 'content-type': 'text/html' }).end(body), 20);
  }
}
