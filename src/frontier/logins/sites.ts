// Keeps track of the sites for which the crawl holds a login.
import { hash } from 'node:crypto';
import type { Config } from '../../config/schema.ts';
import { hostOfSite } from '../../config/value-types.ts';
import type { Lease } from '../../protocol/messages/jobs.ts';
import type { Credentials } from '../../web/html/login-form.ts';
import type { Cookie } from '../../web/http/cookies.ts';
import { domainOf } from '../../web/url/scope.ts';
import { hostOf } from '../../web/url/url.ts';
import type { RecordType } from '../db/tables/records.ts';
import { CRAWL, type LoginSites } from '../records.ts';
import type { FrontierTransaction } from '../transaction.ts';

/** What a run is given beside its settings. Only the cookies go into the database. */
export interface GivenLogins {
  cookies: readonly Cookie[];
  credentials: Credentials | undefined;
}

/** The logins as the scheduling sees them. */
export interface LoginRules {
  holdsAny: boolean;
  holdsLogin(host: string): boolean;
  usesForm(host: string): boolean;
  /** Puts `addFormSites` in force for the rest of its transaction. */
  addFormSite(site: string): void;
  /** Undefined without `--login`, and where this run was given no password. */
  form: (Credentials & { url: string }) | undefined;
  needsNewClients: boolean;
}

/** A hash of the form's URL and user, once a client has logged in with them. */
const FORM_LOGIN: RecordType<string> = { kind: 'formLogin' };
const MAX_NEW_SITES = 10;
export const LOGIN_HEADER = /cookie|auth|token|key|session|secret|jwt/i;

/** Adds the sites for which this run is given a login to those of the earlier runs. */
export function withNewSites(
  earlier: LoginSites | undefined,
  { crawl, login }: Config,
  cookies: readonly Cookie[],
  seeds: Iterable<URL>,
): LoginSites {
  const byForm = new Set(earlier?.byForm);
  const formSite = login.url && domainOf(hostOf(new URL(login.url)));
  if (formSite && !byForm.has(formSite)) {
    const seedSites = Array.from(seeds, (seed) => domainOf(hostOf(seed)));
    // A form on another domain than any seed is a single sign-on for them.
    for (const site of [formSite, ...(seedSites.includes(formSite) ? [] : seedSites)]) byForm.add(site);
  }
  const headers = [...crawl.headers, ...crawl.auth].filter(({ site, name }) => site && LOGIN_HEADER.test(name));
  const hosts = [...headers.map(({ site }) => hostOfSite(site!)), ...cookies.map(({ domain }) => domain)];
  return {
    all: [...new Set([...(earlier?.all ?? []), ...byForm, ...hosts.map(domainOf)])],
    byForm: [...byForm],
    needsNewClients: Boolean(earlier?.needsNewClients) || byForm.size + cookies.length > 0,
  };
}

export function buildLoginRules({ login }: Config, sites: LoginSites | undefined, given?: GivenLogins): LoginRules {
  const [all, byForm] = [new Set(sites?.all), new Set(sites?.byForm)];
  return {
    holdsAny: all.size > 0,
    holdsLogin: (host) => all.size > 0 && all.has(domainOf(host)),
    usesForm: (host) => byForm.size > 0 && byForm.has(domainOf(host)),
    addFormSite(site) {
      all.add(site);
      byForm.add(site);
    },
    form: login.url && given?.credentials ? { url: login.url, ...given.credentials } : undefined,
    needsNewClients: Boolean(sites?.needsNewClients),
  };
}

/** Returns what a lease tells its client of the host's login. It holds a password, and must not be stored. */
export async function loginForLease({ tables, rules }: FrontierTransaction, host: string): Promise<Lease['login']> {
  const { holdsLogin, usesForm, form } = rules.logins;
  if (!holdsLogin(host)) return undefined;
  if (!form || !usesForm(host)) return {};
  return { form: { ...form, isDone: (await tables.records.get(FORM_LOGIN)) === hashForm(form) } };
}

/** Adds the sites that have set cookies during a login under the lease of `host`, such as one that the seed has moved to. */
export async function addFormSites(tx: FrontierTransaction, host: string, domains: readonly string[]): Promise<void> {
  const { tables, rules } = tx;
  if (!rules.logins.usesForm(host)) return;
  const record = (await tables.records.get(CRAWL))!;
  const { all, byForm } = record.logins!;
  const added = [...new Set(domains.map(domainOf))].filter((site) => !byForm.includes(site)).slice(0, MAX_NEW_SITES);
  if (added.length === 0) return;
  tables.requireExclusive();
  for (const site of added) rules.logins.addFormSite(site);
  const logins = { ...record.logins!, all: [...new Set([...all, ...added])], byForm: [...byForm, ...added] };
  await tables.records.set(CRAWL, '', { ...record, logins });
  tx.addToCounter('revision', 1);
}

/** Records that a client has logged in, so that the next need not. */
export async function noteFormLogin({ tables, rules }: FrontierTransaction, host: string): Promise<void> {
  const { usesForm, form } = rules.logins;
  if (!form || !usesForm(host) || !rules.sharesClientState) return;
  tables.requireExclusive();
  await tables.records.set(FORM_LOGIN, '', hashForm(form));
}

function hashForm({ url, user }: NonNullable<LoginRules['form']>): string {
  return hash('sha256', `${url} ${user}`);
}
