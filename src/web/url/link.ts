export const LINK_KINDS = ['page', 'seed', 'asset', 'sitemap', 'probe'] as const;
export type LinkKind = (typeof LINK_KINDS)[number];

/**
 * What a link's markup says that it does: it is not meant as a GET, or its label says to log out, to change something,
 * or to do what only a user who is logged in can, such as edit.
 */
export type ActionHint = 'method' | 'logout' | 'change' | 'edit';

/** What a page tells of a link, beyond its URL. */
export interface LinkHints {
  action?: ActionHint;
  /** It may be part of a trap, as its page brought nothing new or it only varies that page's query. */
  isSuspect?: boolean;
  /** A sitemap lists it. Only the link checker needs to know. */
  isListed?: boolean;
}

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
  hints?: LinkHints;
  /** For an asset, the document that needs it. */
  referer?: string;
}
