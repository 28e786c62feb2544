import { lookup, Resolver } from 'node:dns/promises';
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import { describeError, errorCode, UsageError } from '../../runtime/errors.ts';
import { withoutBrackets } from '../../web/url/url.ts';
import { FetchError } from '../fetch-error.ts';

export interface Dns {
  /** Returns at least one address, IPv4 first. */
  resolve(host: string): Promise<string[]>;
  /** Tells whether a host is a name that is not in the hosts file. */
  needsNameServer(host: string): boolean;
  /** Asks the name server about a host again, past the cache. */
  recheck(host: string): Promise<unknown>;
  /** Asks the name server for the root zone, which any that works knows. */
  checkRoot(): Promise<void>;
  close(): void;
}

const HOSTS_FILE =
  process.platform === 'win32' ? `${process.env.SystemRoot}\\System32\\drivers\\etc\\hosts` : '/etc/hosts';
/** The name server answered that there is no such host. */
const NO_SUCH_HOST = ['ENOTFOUND', 'ENODATA', 'EBADNAME'];
const MIN_TTL_S = 30;
const MAX_TTL_S = 3600;

/**
 * Creates a caching resolver over c-ares, which runs on the event loop. The system's resolver holds a thread of Node's
 * small pool for each lookup, so a few dead names would stop all the others. It is asked last, and two names at a time,
 * for what only it knows: search domains, mDNS, a VPN's names. `onAnswer` is called when a name server has given an
 * address.
 */
export function createDns(servers: readonly string[], onAnswer = (_host: string): void => {}): Dns {
  const resolver = new Resolver({ timeout: 3000, tries: 2 });
  try {
    if (servers.length > 0) resolver.setServers(servers);
  } catch {
    throw new UsageError(`client.dns_servers is "${servers.join(', ')}"; expected IP addresses, such as 9.9.9.9`);
  }
  const cache = new LRUCache<string, Promise<string[]>>({ max: 10_000, ttl: MIN_TTL_S * 1000 });
  const system = pLimit(2);
  let hostsFile: Map<string, string[]> | undefined;

  function listedAddresses(host: string): string[] | undefined {
    hostsFile ??= readHostsFile();
    return hostsFile.get(host) ?? (/(?:^|\.)localhost$/.test(host) ? ['127.0.0.1', '::1'] : undefined);
  }

  async function query(host: string): Promise<{ addresses: string[]; ttl: number }> {
    const listed = listedAddresses(host);
    if (listed) return { addresses: listed, ttl: MAX_TTL_S };
    const answer = await askServers(host);
    onAnswer(host);
    return answer;
  }

  async function askServers(host: string): Promise<{ addresses: string[]; ttl: number }> {
    const answers = await Promise.allSettled([
      resolver.resolve4(host, { ttl: true }),
      resolver.resolve6(host, { ttl: true }),
    ]);
    const records = answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []));
    if (records.length > 0) return { addresses: records.map(({ address }) => address), ttl: records[0]!.ttl };
    const error: unknown = answers[0].status === 'rejected' ? answers[0].reason : new Error('it has no address');
    if (servers.length > 0 || ['ETIMEOUT', 'ECANCELLED'].includes(errorCode(error))) throw error;
    const found = await system(() => lookup(host, { all: true })).catch((systemError: unknown) =>
      Promise.reject(NO_SUCH_HOST.includes(errorCode(error)) ? error : systemError),
    );
    return { addresses: found.sort((a, b) => a.family - b.family).map(({ address }) => address), ttl: MIN_TTL_S };
  }

  return {
    resolve(host) {
      if (isIP(host)) return Promise.resolve([host]);
      const cached = cache.get(host);
      if (cached) return cached;
      const answer: Promise<string[]> = query(host).then(
        ({ addresses, ttl }) => {
          cache.set(host, answer, { ttl: Math.min(MAX_TTL_S, Math.max(MIN_TTL_S, ttl)) * 1000, noUpdateTTL: false });
          return addresses;
        },
        (error: unknown) => {
          cache.delete(host);
          const traits = { stage: 'dns', isTransient: !NO_SUCH_HOST.includes(errorCode(error)) } as const;
          throw new FetchError('dns', `cannot look up ${host} (${describe(error)})`, traits);
        },
      );
      cache.set(host, answer);
      return answer;
    },
    needsNameServer: (host) => !isIP(withoutBrackets(host)) && !listedAddresses(host),
    recheck: askServers,
    async checkRoot() {
      await resolver.resolveNs('.').catch((error: unknown) => errorCode(error) === 'ENODATA' || Promise.reject(error));
    },
    close() {
      resolver.cancel();
    },
  };
}

function describe(error: unknown): string {
  const meanings: Record<string, string> = {
    ECONNREFUSED: 'the name server cannot be reached',
    ENODATA: 'it has no address',
    EREFUSED: 'the name server refused',
    ESERVFAIL: 'the name server failed',
    ETIMEOUT: 'the name server did not answer',
  };
  return meanings[errorCode(error)] ?? describeError(error);
}

function readHostsFile(): Map<string, string[]> {
  const hosts = new Map<string, string[]>();
  try {
    for (const line of readFileSync(HOSTS_FILE, 'utf8').toLowerCase().split('\n')) {
      const [address = '', ...names] = line.split('#', 1)[0]!.trim().split(/\s+/);
      if (isIP(address)) for (const name of names) hosts.set(name, [...(hosts.get(name) ?? []), address]);
    }
  } catch {
    // The system's resolver still reads whatever stands in for the file.
  }
  return hosts;
}
