import { createHmac, randomBytes } from 'node:crypto';
import type { Config } from '../../../config/schema.ts';
import type { Tables } from '../../../frontier/db/database.ts';
import type { RecordType } from '../../../frontier/db/tables/records.ts';
import { ACCOUNTS } from '../../../frontier/records.ts';
import { clientRoles, readMachines } from '../../../frontier/scheduling/clients.ts';
import type { ClientRole } from '../../../protocol/messages/roles.ts';
import { quorumFor } from '../article.ts';
import { REPUTATIONS } from './reputation.ts';

/** The secret that seeds the selection of voters. No client ever sees it. */
const SELECTION_KEY: RecordType<{ key: string }> = { kind: 'jury' };

/** A client that has not called for this long is no longer running. */
const LIVE_MS = 15_000;

/** The accounts that may vote now. It ranks them for each site or article by rendezvous hashing. */
export class VoterPool {
  /** The accounts whose votes no longer count. */
  readonly barred: ReadonlySet<string>;
  readonly #present: Record<ClientRole, { account: string; hash: number }[]>;
  readonly #key: string;

  private constructor(key: string, present: Record<ClientRole, string[]>, barred: Set<string>) {
    this.#key = key;
    this.barred = barred;
    const withHashes = (accounts: string[]): { account: string; hash: number }[] =>
      accounts.map((account) => ({ account, hash: this.#keyedHash(`account ${account}`) }));
    this.#present = { crawler: withHashes(present.crawler), scraper: withHashes(present.scraper) };
  }

  /**
   * Reads the pool. With replicas, an account stays in it until it has been absent for `absent_time`, counted at the
   * earliest from `since`. Otherwise those who connect first could choose their work.
   */
  static async read(tables: Tables, { replicas, absentTime }: Config['articles'], since: number): Promise<VoterPool> {
    let seed = await tables.records.get(SELECTION_KEY);
    if (!seed) await tables.records.set(SELECTION_KEY, '', (seed = { key: randomBytes(32).toString('hex') }));
    const accounts = await tables.records.all(ACCOUNTS);
    const machines = await readMachines(tables);
    const barred = new Set([
      ...accounts.flatMap(({ name, revokedAt }) => (revokedAt ? name : [])),
      ...(await tables.records.all(REPUTATIONS)).flatMap(({ account, state }) => (state === 'banned' ? account : [])),
    ]);
    const isExpected = (seenAt: number): boolean =>
      replicas > 1 && Math.max(seenAt, since) > tables.now - absentTime * 1000;
    const expected = accounts.filter(
      ({ name, role, createdAt }) =>
        role === 'client' && isExpected(createdAt) && !machines.some(({ account }) => account === name),
    );
    const presentAs = (role: ClientRole): string[] => {
      const seen = machines.filter(
        (machine) =>
          clientRoles(machine).includes(role) &&
          ((machine.isRunning && machine.seenAt > tables.now - LIVE_MS) || isExpected(machine.seenAt)),
      );
      return [...new Set([...seen.map(({ account }) => account), ...expected.map(({ name }) => name)])].filter(
        (name) => !barred.has(name),
      );
    };
    return new VoterPool(seed.key, { crawler: presentAs('crawler'), scraper: presentAs('scraper') }, barred);
  }

  /** A text that changes whenever the accounts in the pool do. */
  get signature(): string {
    return JSON.stringify(this.#present);
  }

  count(role: ClientRole): number {
    return this.#present[role].length;
  }

  /**
   * Returns the accounts in their order for a subject. If one is absent the next moves up, and no other place changes.
   */
  ranked(role: ClientRole, subject: string): string[] {
    const own = this.#keyedHash(`${role} ${subject}`);
    return this.#present[role]
      .map(({ account, hash }) => ({ account, place: mix(own ^ hash) }))
      .sort((a, b) => a.place - b.place)
      .map(({ account }) => account);
  }

  #keyedHash(text: string): number {
    return createHmac('sha256', this.#key).update(text).digest().readInt32BE();
  }
}

/** Spreads each bit over all the others, so that one HMAC for a subject does for all the accounts. */
function mix(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x7feb352d);
  const twice = Math.imul(once ^ (once >>> 15), 0x846ca68b);
  return twice ^ (twice >>> 16);
}

/** Returns why no vote can be decided, or undefined if there are enough accounts. */
export function describeShortage(countOf: (role: ClientRole) => number, replicas: number): string | undefined {
  const role = (['crawler', 'scraper'] as const).find((each) => countOf(each) < quorumFor(replicas));
  if (!role || replicas === 1) return role && `no client with the role ${role} is running, so the crawl waits`;
  return `a majority of ${replicas} replicas needs ${quorumFor(replicas)} accounts with a running ${role}, and there are ${countOf(role)}. \`dcrawl accounts add\` makes one.`;
}
