import type { Job } from '../../protocol/messages/jobs.ts';
import { hostOf, parseHttpUrl } from '../../web/url/url.ts';
import type { Tables } from '../db/database.ts';

const CAPTURES_READ = 200;
const MAX_ORIGINS = 8;

/** Returns the origins of the pages that were stored last, one for each host. */
export async function readKnownOrigins(tables: Tables): Promise<NonNullable<Job['knownOrigins']>> {
  const urls = (await tables.captures.latestUrls(CAPTURES_READ)).flatMap((href) => parseHttpUrl(href) ?? []);
  const originsByHost = new Map(urls.map((url) => [hostOf(url), url.origin]));
  const known = [];
  for (const [name, origin] of [...originsByHost].slice(0, MAX_ORIGINS)) {
    known.push({ origin, isSeed: Boolean((await tables.hosts.byName(name))?.isSeed) });
  }
  return known;
}
