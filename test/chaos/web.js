import { createHash, hash } from 'node:crypto';
import { once } from 'node:events';
import { createSecureServer } from 'node:http2';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { authorityIn } from '../support/authority.js';
import { freePort } from '../support/free-port.js';
import { createNameServer } from '../support/name-server.js';

const HOSTS = 6;
const TLS_INTERNAL_ERROR = Buffer.from('15030300020250', 'hex');

/**
 * Sites that grow for as long as the faults last, with TLS and gzip. Half of them speak only HTTP/2. Each client has a
 * name server of its own, which leads it to an address of its own. That is how the log knows who asked, and how one
 * client's network can fail alone.
 */
export class Web {
  isGrowing = true;
  requests = 0;
  problems = [];
  /** By client. */
  networks = new Map();
  #pages = new Map();
  #last = new Map();
  /** By host number: what answers in its place. */
  #outages = new Map();
  #nextPageFault;
  #failedHandshakes = 0;
  #cutAt = 0;
  #delayMs;
  #port;
  #authority;
  #servers;

  static async start(home, delayMs) {
    const web = new Web();
    web.#delayMs = delayMs;
    web.#port = await freePort();
    web.#authority = authorityIn(home);
    const { key, cert } = web.#authority.server;
    web.#servers = [true, false].map((allowHTTP1) =>
      createSecureServer({ key, cert, allowHTTP1 }, (request, response) => web.#answer(request, response)),
    );
    return web;
  }

  get seeds() {
    return Array.from({ length: HOSTS }, (_, host) => this.#urlOf(host, 0));
  }

  get hosts() {
    return this.seeds.map((_seed, host) => host);
  }

  get env() {
    return this.#authority.env;
  }

  /** Returns the flags that put a client on a network of its own. */
  async networkFor(client) {
    const network = { address: `127.0.3.${this.networks.size + 1}`, sockets: new Set() };
    this.networks.set(client, network);
    network.dns = await createNameServer(() => network.dnsFault ?? network.address);
    network.server = createServer((socket) => this.#accept(socket, network));
    await once(network.server.listen(this.#port, network.address), 'listening');
    return network.dns.flags;
  }

  cut(networks = this.networks.values()) {
    this.#cutAt = performance.now();
    for (const { sockets } of networks) for (const socket of sockets) socket.destroy();
  }

  /** Refuses the connections of these clients' networks for a while. */
  async disconnect(networks, ms) {
    for (const { server } of networks) server.close();
    this.cut(networks);
    await sleep(ms);
    for (const { server, address } of networks) await once(server.listen(this.#port, address), 'listening');
  }

  async breakHost(host, answer, ms) {
    this.#outages.set(host, answer);
    await sleep(ms);
    this.#outages.delete(host);
  }

  /** Answers the next first request for a page with `fault`, which gets the request, the response and the gzipped body. */
  breakNextPage(fault) {
    return new Promise((struck) => (this.#nextPageFault = (...args) => (struck(), fault(...args))));
  }

  failHandshakes(count) {
    this.#failedHandshakes = count;
    this.cut();
  }

  close() {
    this.cut();
    for (const { server, dns } of this.networks.values()) [server, dns].forEach((each) => each.close());
  }

  /** Each page that links lead to from the seeds, with the hash of its body. */
  reachable() {
    const urls = new Set(this.seeds);
    for (const url of urls) for (const link of this.#page(url).links) urls.add(link);
    return new Map([...urls].map((url) => [url, hash('sha256', this.#page(url).body)]));
  }

  #urlOf(host, n) {
    return `https://h${host}.site.test:${this.#port}/${n}`;
  }

  /** A page stays as it was first served. Some link to a host of their own, whose name has yet to be looked up. */
  #page(url) {
    if (!this.#pages.has(url)) {
      const [host, , n] = url.match(/\d+/g).map(Number);
      const links = [this.#urlOf(host, n + 1), this.#urlOf((host + 1) % HOSTS, n + 2)];
      if (n % 5 === 0) links.push(this.#urlOf(HOSTS * (n + 1) + host, 0));
      if (!this.isGrowing || host >= HOSTS) links.length = 0;
      const text = createHash('shake256', { outputLength: 10_000 }).update(url).digest('hex');
      this.#pages.set(url, { links, body: `${links.map((link) => `<a href="${link}"></a>`).join('')}${text}` });
    }
    return this.#pages.get(url);
  }

  #accept(socket, { sockets }) {
    sockets.add(socket.on('error', () => {}).on('close', () => sockets.delete(socket)));
    socket.once('readable', () => {
      const hello = socket.read();
      if (!hello) return socket.destroy();
      if (this.#failedHandshakes-- > 0) return socket.end(TLS_INTERNAL_ERROR);
      socket.unshift(hello);
      this.#servers[Number(/h(\d+)\.site\.test/.exec(hello)?.[1] ?? 0) % 2].emit('connection', socket);
    });
  }

  #answer(request, response) {
    const { href, hostname, pathname } = new URL(request.url, `https://${request.authority ?? request.headers.host}`);
    request.stream?.on('error', () => {});
    this.#checkDelay(hostname, href, request, response);
    const outage = this.#outages.get(Number(/\d+/.exec(hostname)[0]));
    if (outage) return outage(request, response);
    const isPage = pathname !== '/robots.txt';
    const fault = isPage && !this.#pages.has(href) ? this.#nextPageFault : undefined;
    const body = gzipSync(isPage ? this.#page(href).body : '');
    response.setHeader('content-type', 'text/html');
    response.setHeader('content-encoding', 'gzip');
    if (!fault) return void setTimeout(() => request.destroyed || response.end(body), 20);
    this.#nextPageFault = undefined;
    fault(request, response, body);
  }

  #checkDelay(hostname, url, request, response) {
    const visit = { url, client: request.socket.localAddress, at: performance.now(), isOpen: true };
    const last = this.#last.get(hostname);
    this.#last.set(hostname, visit);
    this.requests++;
    // A request whose connection was closed under it is sent again at once.
    const isResent =
      last?.url === url && last.client === visit.client && (last.isDropped || this.#cutAt > last.at - 50);
    if (last && !isResent && visit.at - last.at < this.#delayMs)
      this.problems.push(
        `${url} from ${visit.client} came ${(visit.at - last.at).toFixed(0)} ms after ${last.url} from ${last.client}`,
      );
    if (last?.isOpen && last.client !== visit.client)
      this.problems.push(`${visit.client} and ${last.client} were both on ${hostname}`);
    response.once('close', () => Object.assign(visit, { isOpen: false, isDropped: !response.headersSent }));
  }
}
