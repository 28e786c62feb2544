import { hash } from 'node:crypto';
import type { Site } from '../../../protocol/messages/articles.ts';
import { hostOf } from '../../../web/url/url.ts';

const hostWithoutWww = (url: URL): string => hostOf(url).replace(/^www\./, '');

/**
 * Returns a function that finds the site of a URL: the one on its host, or else on a parent domain. Of several, the
 * longest matching path wins.
 */
export function siteFinder(sites: readonly Site[]): (url: URL) => Site | undefined {
  const byHost = new Map<string, { site: Site; folder: string }[]>();
  for (const site of sites) {
    const url = new URL(site.urlBase);
    const folder = url.pathname.replace(/[^/]*\.[^/]*$/, '');
    byHost.set(
      hostWithoutWww(url),
      [...(byHost.get(hostWithoutWww(url)) ?? []), { site, folder }].sort((a, b) => b.folder.length - a.folder.length),
    );
  }
  return (url) => {
    const host = hostWithoutWww(url);
    for (let at = 0; at >= 0; at = host.indexOf('.', at) + 1 || -1) {
      const found = byHost.get(host.slice(at));
      if (found) return (found.find(({ folder }) => url.pathname.startsWith(folder)) ?? found.at(-1)!).site;
    }
    return undefined;
  };
}

/** Returns a hash that changes whenever the site's file would give other articles. */
export function templateHash(site: Site | undefined): string {
  return site ? hash('sha256', JSON.stringify([site.name, site.classifier, site.template])).slice(0, 12) : '';
}
