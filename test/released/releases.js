import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const folderOf = (commit) => fileURLToPath(new URL(`${commit}/`, import.meta.url));

/** The released commits. Each has a folder here, made by `record.js`. */
export const RELEASES = readdirSync(folderOf('.')).filter((name) => /^[\da-f]{7,}$/.test(name));

export const CRAWLS = [
  { name: 'sqlite-finished', format: 'tar.bz2', hasArticles: true },
  { name: 'sqlite-unfinished', format: 'warc', isKilled: true },
  { name: 'postgres-finished', format: 'warc', isRecrawled: true },
  { name: 'postgres-unfinished', format: 'tar.bz2', isKilled: true },
];

export const listingsOf = ({ hasArticles }) => ['pages', 'hosts', 'links', ...(hasArticles ? ['articles'] : [])];
