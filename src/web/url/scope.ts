import { getDomain } from 'tldts';
import { detached, hostOf, normalizeEscapes } from './url.ts';

export type ScopeMode = 'host' | 'domain' | 'prefix' | 'all';

/** The URLs that belong to a crawl: those around its seeds, and those in the folders that seeds have moved to. */
export class Scope {
  readonly #mode: ScopeMode;
  /** The hosts or domains that are in the scope as a whole. */
  readonly #sites = new Set<string>();
  /** Each is a host without its `www.`, and then a path. */
  readonly #folders = new Set<string>();
  readonly #hostsWithFolders = new Set<string>();

  constructor(mode: ScopeMode) {
    this.#mode = mode;
  }

  addSeed(seed: URL): void {
    if (this.#mode === 'prefix') this.addFolder(seed);
    else if (this.#mode !== 'all') this.#sites.add(detached(this.#siteOf(seed)));
  }

  /** Adds the folder that a URL stands for. */
  addFolder(url: URL): void {
    const host = withoutWww(hostOf(url));
    const folder = folderOf(url);
    if (folder === '/' && this.#mode !== 'domain') this.#sites.add(detached(host));
    else {
      this.#hostsWithFolders.add(detached(host));
      this.#folders.add(detached(host + folder));
    }
  }

  /** Tells whether pages at this URL belong to the crawl. */
  contains(url: URL): boolean {
    return this.#containsWholeHost(url) || this.#isInFolder(url);
  }

  /** Tells whether the URL is on one of the crawl's sites, whatever its path. */
  containsHost(url: URL): boolean {
    return this.#containsWholeHost(url) || this.#hostsWithFolders.has(withoutWww(hostOf(url)));
  }

  #containsWholeHost(url: URL): boolean {
    return this.#mode === 'all' || this.#sites.has(this.#siteOf(url));
  }

  #isInFolder(url: URL): boolean {
    const host = withoutWww(hostOf(url));
    if (!this.#hostsWithFolders.has(host)) return false;
    const path = `${normalizeEscapes(url.pathname)}/`;
    for (let at = 0; at >= 0; at = path.indexOf('/', at + 1))
      if (this.#folders.has(host + path.slice(0, at + 1))) return true;
    return false;
  }

  #siteOf(url: URL): string {
    return this.#mode === 'domain' ? domainOf(hostOf(url)) : withoutWww(hostOf(url));
  }
}

export function withoutWww(host: string): string {
  return host.startsWith('www.') ? host.slice(4) : host;
}

/** Returns a host's registered domain, or else the host itself. */
export function domainOf(host: string): string {
  // Private suffixes count, or one blog on a hosting service would bring in all the others.
  return getDomain(host, { allowPrivateDomains: true, extractHostname: false }) ?? host;
}

/** Returns the folder that a seed stands for: `/docs/` for `/docs/intro.html`, and for `/docs`. */
export function folderOf(seed: URL): string {
  const path = normalizeEscapes(seed.pathname);
  if (path.endsWith('/')) return path;
  return /\.[a-z][a-z\d]{1,4}$/i.test(path) ? path.slice(0, path.lastIndexOf('/') + 1) : `${path}/`;
}
