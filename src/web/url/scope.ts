import { getDomain } from 'tldts';
import { hostOf, normalizeEscapes } from './url.ts';

export type ScopeMode = 'host' | 'domain' | 'prefix' | 'all';

export interface Scope {
  /** Tells whether pages at this URL belong to the crawl. */
  contains(url: URL): boolean;
  /** Tells whether the URL is on one of the crawl's sites, whatever its path. */
  containsHost(url: URL): boolean;
}

export function createScope(mode: ScopeMode, seeds: readonly URL[]): Scope {
  if (mode === 'all') return { contains: () => true, containsHost: () => true };
  const parseSite = mode === 'domain' ? domainOf : withoutWww;
  const folders = new Map<string, Set<string>>();
  for (const seed of seeds) {
    const site = parseSite(hostOf(seed));
    folders.set(site, (folders.get(site) ?? new Set<string>()).add(folderOf(seed)));
  }
  const containsHost = (url: URL): boolean => folders.has(parseSite(hostOf(url)));
  if (mode !== 'prefix') return { contains: containsHost, containsHost };
  return { containsHost, contains: (url) => isUnder(url, folders.get(parseSite(hostOf(url)))) };
}

/** Returns the narrowest scope around the seeds that holds `target`. */
export function narrowestScope(seeds: readonly URL[], target: URL): ScopeMode {
  return (['prefix', 'host', 'domain'] as const).find((mode) => createScope(mode, seeds).contains(target)) ?? 'all';
}

function withoutWww(host: string): string {
  return host.startsWith('www.') ? host.slice(4) : host;
}

function domainOf(host: string): string {
  // Private suffixes count, or one blog on a hosting service would bring in all the others.
  return getDomain(host, { allowPrivateDomains: true, extractHostname: false }) ?? host;
}

/** Returns the folder that a seed stands for: `/docs/` for `/docs/intro.html`, and for `/docs`. */
function folderOf(seed: URL): string {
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
