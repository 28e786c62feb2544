import { getDomain } from 'tldts';
import { hostOf, normalizeEscapes } from './url.ts';

export type ScopeMode = 'host' | 'domain' | 'prefix' | 'all';

/** The URLs that belong to a crawl: those around its seeds, and those in the folders that seeds have moved to. */
export class Scope {
  readonly #mode: ScopeMode;
  /** The hosts or domains that are in the scope as a whole. */
  readonly #sites = new Set<string>();
  /** By host, without its `www.`. */
  readonly #folders = new Map<string, Set<string>>();

  constructor(mode: ScopeMode, seeds: readonly URL[]) {
    this.#mode = mode;
    for (const seed of mode === 'all' ? [] : seeds) {
      if (mode === 'prefix') this.addFolder(seed);
      else this.#sites.add(this.#siteOf(seed));
    }
  }

  /** Adds the folder that a URL stands for. */
  addFolder(url: URL): void {
    const host = withoutWww(hostOf(url));
    this.#folders.set(host, (this.#folders.get(host) ?? new Set<string>()).add(folderOf(url)));
  }

  /** Tells whether pages at this URL belong to the crawl. */
  contains(url: URL): boolean {
    return this.containsWholeHost(url) || isUnder(url, this.#folders.get(withoutWww(hostOf(url))));
  }

  /** Tells whether the URL is on one of the crawl's sites, whatever its path. */
  containsHost(url: URL): boolean {
    return this.containsWholeHost(url) || this.#folders.has(withoutWww(hostOf(url)));
  }

  containsWholeHost(url: URL): boolean {
    return this.#mode === 'all' || this.#sites.has(this.#siteOf(url));
  }

  #siteOf(url: URL): string {
    return this.#mode === 'domain' ? domainOf(hostOf(url)) : withoutWww(hostOf(url));
  }
}

function withoutWww(host: string): string {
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

function isUnder(url: URL, folders: ReadonlySet<string> | undefined): boolean {
  if (!folders) return false;
  const path = `${normalizeEscapes(url.pathname)}/`;
  for (let at = 0; at >= 0; at = path.indexOf('/', at + 1)) {
    if (folders.has(path.slice(0, at + 1))) return true;
  }
  return false;
}
