// The core's kinds of record. Their names and shapes are part of the database's format.
import type { ConfigOverrides } from '../config/load.ts';
import type { About } from '../protocol/messages/jobs.ts';
import type { AccountRole } from '../protocol/messages/roles.ts';
import type { Blocks } from '../web/url/blocks.ts';
import type { Totals } from './db/rows.ts';
import type { RecordType } from './db/tables/records.ts';

/** Fields that extensions keep in the crawl's record. */
export type ExtensionFields = Record<string, unknown>;

/** What a crawl was last run with, so that later commands and other coordinators need not be told again. */
export interface CrawlRecord {
  /** The settings that differ from the defaults. */
  choices: ConfigOverrides;
  /** The settings that the known URLs were last filtered by. They differ from `choices` until a refilter has ended. */
  reviewed: ConfigOverrides;
  /** The remote stores that it has used, newest first. */
  stores: string[];
  /** The rules that the sites of earlier runs keep. */
  keptRules?: ConfigOverrides[];
  /** What `dcrawl ctl` has set. */
  steering?: ControlState;
  /** Absent in a crawl of the first release, whose URLs were never checked for actions. */
  logins?: LoginSites;
}

/** The registered domains for which the crawl has been given a login. None is ever removed, as its session stays stored. */
export interface LoginSites {
  all: string[];
  /** Those that the form of `--login` is for. */
  byForm: string[];
  /** `--cookies` or `--login` was used, which a client of the first release would ignore. */
  needsNewClients: boolean;
}

/** The pause and the blocks that an operator has set. Unlike a setting, they outlast a run with new seeds. */
export interface ControlState extends Blocks {
  isPaused: boolean;
  /** Leases up to this one were given under rules that have changed since. */
  recallUpTo: number;
  /** The names of the settings that were changed while the crawl ran. */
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
  /** It was revoked for its votes, and can be pardoned. */
  isBanned?: boolean;
  /** The id of the invitation that it signed up with. */
  invitation?: string;
}

export interface Invitation {
  /** The hash of its code. The first eight digits are its id. */
  hash: string;
  usesLeft: number;
  expiresAt: number;
}

/** One installation of the client, over all its runs that have ended. */
export interface MachineRecord extends Totals, Omit<About, 'machine'> {
  account: string;
  name: string;
  seenAt: number;
  /** Its last run ended without saying so, and its leases expired. */
  isLost?: boolean;
  /** Why it could not store an archive, when it last called. */
  storeTrouble?: string;
}

/** A control change whose effect on the known URLs is yet to be applied. */
export interface PendingChange {
  number: number;
  seeds: readonly string[];
  retryFailed: boolean;
  hasNewRules: boolean;
}

/** The one record of the crawl. */
export const CRAWL: RecordType<CrawlRecord> = { kind: 'crawl' };
/** Named by their numbers. */
export const PENDING_CHANGES: RecordType<PendingChange> = { kind: 'request' };
/** Named by their hashes. */
export const INVITATIONS: RecordType<Invitation> = { kind: 'invitation' };
export const ACCOUNTS: RecordType<Account> = { kind: 'account' };
/** Named by the hash of an account's token, or of an FTP password that derives from it. */
export const SECRETS: RecordType<{ account: string; use: 'rpc' | 'client' | 'operator' }> = { kind: 'secret' };
/** Named `account/machine`. */
export const MACHINES: RecordType<MachineRecord> = { kind: 'machine' };
/** Why scheduler hooks hand out no work, for the explanations of what a host waits for. */
export const WAIT_REASON: RecordType<string> = { kind: 'waitReason' };
/** The last run of `reprioritizeIfDue`. `focus` is the topic that all URLs are scored for. */
export const REPRIORITIZATION: RecordType<{ signature: string; visits: number; isDone: boolean; focus?: string }> = {
  kind: 'survey',
};
/** The live coordinators on a shared database, named by their URLs. */
export const COORDINATORS: RecordType<{ url: string; seenAt: number; tokenHash: string }> = { kind: 'coordinator' };
/** The answer to each client's last `getJob`, named by the client. A repeat of the call gets it again. */
export const LAST_JOBS: RecordType<{ number: number; work: unknown }> = { kind: 'job' };
