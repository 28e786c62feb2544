import { createHmac, randomBytes } from 'node:crypto';
import type { Config } from '../config/schema.ts';
import { readRecord, readRecords, saveRecord } from '../frontier/records.ts';
import { readMachines, rolesOf } from '../frontier/roster.ts';
import type { Tables } from '../frontier/tables.ts';
import type { Role } from '../protocol/duties.ts';
import { quorumOf } from './article.ts';

declare module '../frontier/records.ts' {
  interface Records {
    /** The key of the draw, which no client ever sees. */
    jury: { key: string };
  }
}

/** A client that has not called for this long is no longer running. */
const LIVE_MS = 15_000;

/** The accounts that may be asked now, and the order in which they are for any subject. */
export class Jurors {
  /** Those whose votes no longer count. */
  readonly barred: ReadonlySet<string>;
  readonly #present: Record<Role, { account: string; lot: number }[]>;
  readonly #key: string;

  private constructor(key: string, present: Record<Role, string[]>, barred: Set<string>) {
    this.#key = key;
    this.barred = barred;
    const withLots = (accounts: string[]): { account: string; lot: number }[] =>
      accounts.map((account) => ({ account, lot: this.#lotOf(`account ${account}`) }));
    this.#present = { crawler: withLots(present.crawler), scraper: withLots(present.scraper) };
  }

  /**
   * With replicas, an account keeps its seats until it has been away for `absent_time`, counted at the earliest from
   * `since`. Otherwise those who connect first would choose their work by that.
   */
  static async read(tables: Tables, { replicas, absentTime }: Config['articles'], since: number): Promise<Jurors> {
    let jury = await readRecord(tables, 'jury');
    if (!jury) await saveRecord(tables, 'jury', '', (jury = { key: randomBytes(32).toString('hex') }));
    const [accounts, machines] = [await readRecords(tables, 'account'), await readMachines(tables)];
    const barred = new Set([
      ...accounts.flatMap(({ name, revokedAt }) => (revokedAt ? name : [])),
      ...(await readRecords(tables, 'standing')).flatMap(({ account, state }) => (state === 'banned' ? account : [])),
    ]);
    const isAwaited = (seenAt: number): boolean =>
      replicas > 1 && Math.max(seenAt, since) > tables.now - absentTime * 1000;
    const awaited = accounts.filter(
      ({ name, role, createdAt }) =>
        role === 'client' && isAwaited(createdAt) && !machines.some(({ account }) => account === name),
    );
    const presentAs = (role: Role): string[] => {
      const seen = machines.filter(
        (machine) =>
          rolesOf(machine).includes(role) &&
          ((machine.isRunning && machine.seenAt > tables.now - LIVE_MS) || isAwaited(machine.seenAt)),
      );
      return [...new Set([...seen.map(({ account }) => account), ...awaited.map(({ name }) => name)])].filter(
        (name) => !barred.has(name),
      );
    };
    return new Jurors(jury.key, { crawler: presentAs('crawler'), scraper: presentAs('scraper') }, barred);
  }

  /** Differs when who is present does. */
  get signature(): string {
    return JSON.stringify(this.#present);
  }

  count(role: Role): number {
    return this.#present[role].length;
  }

  /** Rendezvous hashing: when one is absent the next moves up, and no other seat changes. */
  ranked(role: Role, subject: string): string[] {
    const own = this.#lotOf(`${role} ${subject}`);
    return this.#present[role]
      .map(({ account, lot }) => ({ account, place: mix(own ^ lot) }))
      .sort((a, b) => a.place - b.place)
      .map(({ account }) => account);
  }

  #lotOf(text: string): number {
    return createHmac('sha256', this.#key).update(text).digest().readInt32BE();
  }
}

/** Spreads each bit over all the others, so that one HMAC for a subject does for all the accounts. */
function mix(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x7feb352d);
  const twice = Math.imul(once ^ (once >>> 15), 0x846ca68b);
  return twice ^ (twice >>> 16);
}

/** Why no ballot can close, if that is so. */
export function shortageOf(countOf: (role: Role) => number, replicas: number): string | undefined {
  const role = (['crawler', 'scraper'] as const).find((each) => countOf(each) < quorumOf(replicas));
  if (!role || replicas === 1) return role && `no client with the role ${role} is running, so the crawl waits`;
  return `a majority of ${replicas} replicas needs ${quorumOf(replicas)} accounts with a running ${role}, and there are ${countOf(role)}. \`dcrawl accounts add\` makes one.`;
}
