/**
 * The version of how a client finds a page's links, and its article where there is no template. Raise it when a page may
 * give other results, so that clients are not blamed for differing from those of another release.
 */
export const EXTRACTOR_VERSION = 2;
