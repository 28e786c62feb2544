// What a crawl has given up on: URLs that another try might get, unlike those that a site has refused or does not have.
import { isTransientStatus } from '../../web/http/status.ts';
import type { Tables } from '../db/database.ts';
import { queryStatus } from './status.ts';

export interface GivenUp {
  urls: number;
  /** The same, by reason, the commonest first. */
  reasons: [string, number][];
  /** Stored pages whose body ends early. */
  truncated: number;
  /** The first few origins whose circuit breaker has given up. */
  origins: { origin: string; detail: string }[];
  hasMoreOrigins: boolean;
  /** A site was stopped, as its login failed or was lost. */
  hasLostLogin: boolean;
}

const MAX_ORIGINS = 5;
/** There is no page to be had at such a URL, or not by trying again. */
const FINAL_REASONS = ['redirect-loop', 'endless-stream', 'login-required', 'login-lost'];

function isGivenUp(reason: string): boolean {
  const status = Number(/^http-(\d+)$/.exec(reason)?.[1]);
  return status ? status >= 500 || isTransientStatus(status) : !FINAL_REASONS.includes(reason);
}

export async function readGivenUp(tables: Tables): Promise<GivenUp> {
  const { truncated = 0, 'failed:login-lost': lost = 0 } = await tables.counters.read();
  const reasons = Object.entries((await queryStatus(tables)).reasons.failed).filter(([reason]) => isGivenUp(reason));
  const condition = `notes LIKE '%"givenUpInRevision"%' ORDER BY done DESC, id LIMIT ${MAX_ORIGINS + 1}`;
  const hosts = reasons.length > 0 ? await tables.hosts.where(condition) : [];
  const origins = hosts.flatMap(({ notes }) => (notes.outages ?? []).filter((each) => 'givenUpInRevision' in each));
  return {
    urls: reasons.reduce((total, [, count]) => total + count, 0),
    reasons,
    truncated,
    origins: origins.slice(0, MAX_ORIGINS),
    hasMoreOrigins: origins.length > MAX_ORIGINS,
    hasLostLogin: lost > 0,
  };
}
