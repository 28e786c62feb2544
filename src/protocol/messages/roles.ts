/** What a client is willing to do. The core has work only for the first. */
export const ROLES = ['crawler', 'scraper'] as const;
export type ClientRole = (typeof ROLES)[number];

/** What an account may do. */
export type AccountRole = 'operator' | 'client' | 'reader';
