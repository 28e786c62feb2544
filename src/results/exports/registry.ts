import type { UrlState } from '../../frontier/db/rows.ts';
import type { Export } from './export.ts';

const listings = (): Promise<typeof import('./listings.ts')> => import('./listings.ts');
const pagesIn =
  (state: UrlState): Export =>
  async (view, options) =>
    (await listings()).exportPages(view, options, [state]);

/** What `dcrawl export NAME` can print. Every command loads this file, so each entry imports its code on demand. */
export const EXPORTS: Readonly<Record<string, Export>> = {
  pages: async (view, options) => (await listings()).exportPages(view, options),
  done: pagesIn('done'),
  failed: pagesIn('failed'),
  skipped: pagesIn('skipped'),
  queued: pagesIn('queued'),
  links: async (view, options) => (await listings()).exportLinks(view, options),
  hosts: async (view, options) => (await listings()).exportHosts(view, options),
  broken: async (view, options) => (await listings()).exportBroken(view, options),
  changes: async (view, options) => (await listings()).exportChanges(view, options),
  text: async (view, options) => (await import('./text.ts')).exportText(view, options),
  wacz: async (view, options) => (await import('./wacz.ts')).exportWacz(view, options),
  sitemap: async (view, options) => (await import('./sitemap.ts')).exportSitemap(view, options),
  cdxj: async (view) => (await import('./cdxj.ts')).exportCdxj(view),
};
