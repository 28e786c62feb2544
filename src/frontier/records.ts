import type { Choices } from '../config/load.ts';
import type { Site } from '../protocol/duties.ts';
import type { About, AccountRole } from '../protocol/messages.ts';
import type { Blocks } from '../web/blocks.ts';
import type { Tables, Totals } from './tables.ts';

/** What a crawl was last run with, so that later commands and other coordinators need not be told again. */
export interface CrawlRecord {
  choices: Choices;
  /** The settings by which its URLs were last judged. They differ only until a review has ended. */
  reviewed: Choices;
  /** The FTP stores that it has used, newest first. */
  stores: string[];
  steering?: Steering;
  sites?: Site[];
}

/** What an operator has said while the crawl ran. Unlike a setting, it holds until it is taken back. */
export interface Steering extends Blocks {
  isPaused: boolean;
  /** Leases up to this one were given under rules that have changed since. */
  recallUpTo: number;
  /** The settings that were changed. */
  names?: string[];
}

export interface Account {
  name: string;
  role: AccountRole;
  email: string | null;
  location: string | null;
  tlds: string[];
  createdAt: number;
  revokedAt: number | null;
}

/** How an account's votes have gone. */
export interface Standing {
  account: string;
  agreed: number;
  dissented: number;
  /** Its dissents, less what its agreements have undone. */
  strikes: number;
  state: 'good' | 'flagged' | 'banned';
}

/** One installation of the client, over all its runs that have ended. */
export interface Machine extends Totals, Omit<About, 'machine'> {
  account: string;
  name: string;
  seenAt: number;
  /** Its last run ended in silence. */
  isLost?: boolean;
  /** Why it could not store an archive, when it last called. */
  storeTrouble?: string;
}

/**
 * The small things that a crawl keeps, as JSON by kind and name. Their shapes are part of the database's format.
 * A capability declares its own kinds into this.
 */
export interface Records {
  crawl: CrawlRecord;
  /** Steering that is yet to be carried out, by its number. */
  request: { number: number; seeds: readonly string[]; retryFailed: boolean; hasNewRules: boolean };
  account: Account;
  standing: Standing;
  /** A supervisor's last decisions. */
  scaling: { action: string; reason: string; at: number }[];
  /** By the hash of a token, or of an FTP login that derives from it. */
  secret: { account: string; use: 'rpc' | 'client' | 'operator' };
  machine: Machine;
  survey: { signature: string; visits: number; isDone: boolean };
  coordinator: { url: string; seenAt: number; tokenHash: string };
  /** By client: the answer to its last `getJob`. */
  job: { number: number; work: unknown };
}

export async function readRecord<K extends keyof Records>(
  tables: Tables,
  kind: K,
  name = '',
): Promise<Records[K] | undefined> {
  const json = await tables.record(kind, name);
  return json === undefined ? undefined : (JSON.parse(json) as Records[K]);
}

export async function readRecords<K extends keyof Records>(tables: Tables, kind: K): Promise<Records[K][]> {
  return (await tables.records(kind)).map((json) => JSON.parse(json) as Records[K]);
}

/** Undefined removes the record. */
export function saveRecord<K extends keyof Records>(
  tables: Tables,
  kind: K,
  name: string,
  value: Records[K] | undefined,
): Promise<void> {
  return tables.setRecord(kind, name, value && JSON.stringify(value));
}
