export const LINK_KINDS = ['page', 'seed', 'asset', 'sitemap', 'probe'] as const;
export type LinkKind = (typeof LINK_KINDS)[number];

/** A URL and how the crawl came to it. */
export interface Link {
  url: string;
  kind: LinkKind;
  /** Links followed from a seed. Redirects, assets and sitemap entries keep the depth of what named them. */
  depth: number;
  /** Steps taken in a row at one depth: redirects, nested sitemaps, stylesheet imports. */
  hops: number;
  /** The page asked that this link not be followed. */
  nofollow?: boolean;
  /** When a sitemap says that the page last changed. */
  modifiedAt?: number;
}
