import { randomBytes } from 'node:crypto';
import { hashSecret, storePassword, type StoreUser } from '../auth/secrets.ts';
import { listOf, tld } from '../config/value-types.ts';
import type { Database, Tables } from '../frontier/db/database.ts';
import { type Account, ACCOUNTS, SECRETS } from '../frontier/records.ts';
import { ERROR_CODES, RpcError } from '../protocol/api.ts';
import type { AccountRole } from '../protocol/messages/roles.ts';
import { UsageError } from '../runtime/errors.ts';

export type AccountDetails = Partial<Pick<Account, 'role' | 'email' | 'location' | 'tlds'>>;

/** The account of the token in `DIR/token`, which cannot be revoked. */
export const OWNER = 'owner';

const USES: Record<AccountRole, string[]> = {
  operator: ['rpc', 'client', 'operator'],
  client: ['rpc', 'client'],
  reader: ['rpc', 'operator'],
};

export function refusal(message: string): RpcError {
  return new RpcError(ERROR_CODES.refused, message);
}

/** Creates an account, and returns its token. */
export async function addAccount(database: Database, name: string, details: AccountDetails): Promise<string> {
  const token = randomBytes(24).toString('hex');
  await database.transaction((tables) => insertAccount(tables, name, token, details));
  return token;
}

/** Only hashes of the token are stored. */
export async function insertAccount(
  tables: Tables,
  name: string,
  token: string,
  details: AccountDetails,
  invitation?: string,
): Promise<void> {
  if (!/^[a-z\d][\w.-]{0,39}$/i.test(name))
    throw new UsageError(`"${name}" cannot name an account; use up to 40 letters, digits, ".", "-" and "_"`);
  const known = await tables.records.get(ACCOUNTS, name);
  if (known || name === OWNER)
    throw refusal(`there is already ${known?.revokedAt ? 'a revoked' : 'an'} account "${name}"; choose another name`);
  const defaults = {
    name,
    role: 'client' as const,
    email: null,
    location: null,
    tlds: [],
    createdAt: tables.now,
    revokedAt: null,
  };
  await tables.records.set(ACCOUNTS, name, { ...defaults, ...checkedDetails(details), invitation });
  await tables.records.set(SECRETS, hashSecret(token), { account: name, use: 'rpc' });
  for (const use of ['client', 'operator'] as const)
    await tables.records.set(SECRETS, hashSecret(storePassword(token, use)), { account: name, use });
}

export function editAccount(database: Database, name: string, details: AccountDetails): Promise<void> {
  return database.transaction(async (tables) =>
    tables.records.set(ACCOUNTS, name, { ...(await requireAccount(tables, name)), ...checkedDetails(details) }),
  );
}

/** Returns the details that are given, as they are stored. An empty text clears one. */
export function checkedDetails({ role, email, location, tlds }: AccountDetails): AccountDetails {
  if (email && !/^[^\s@]+@[^\s@]+$/.test(email))
    throw new UsageError(`--email is "${email}"; expected an address, such as name@example.org`);
  const domains = listOf(tld, /[\s,;]+/).parse(tlds?.join() ?? '');
  if (!domains) throw new UsageError(`--tlds is "${tlds}"; expected ${tld.expected}`);
  return {
    ...(role !== undefined && { role }),
    ...(email !== undefined && { email: email || null }),
    ...(location !== undefined && { location: location || null }),
    ...(tlds !== undefined && { tlds: domains }),
  };
}

/**
 * Revokes an account. Its token and logins stop working at once. A coordinator ends its leases within a second, or when
 * it next starts.
 */
export function revokeAccount(database: Database, name: string): Promise<void> {
  return database.transaction(async (tables) => {
    const account = await requireAccount(tables, name);
    await tables.records.set(ACCOUNTS, name, { ...account, revokedAt: account.revokedAt ?? tables.now });
  });
}

/** Returns the account that a token (`rpc`) or an FTP password belongs to, if its role allows that use. */
export function findAccount(
  database: Database,
  secretHash: string,
  use: 'rpc' | StoreUser,
): Promise<Account | undefined> {
  return database.read(async (tables) => {
    const secret = await tables.records.get(SECRETS, secretHash);
    const account = secret?.use === use ? await tables.records.get(ACCOUNTS, secret.account) : undefined;
    return account && !account.revokedAt && USES[account.role].includes(use) ? account : undefined;
  });
}

/** Returns an account, or throws an error that says why there is none. */
export async function requireAccount(tables: Tables, name: string): Promise<Account> {
  if (name === OWNER)
    throw refusal(`"${OWNER}" stands for the crawl's own token. To replace that, delete the file "token" and restart.`);
  const account = await tables.records.get(ACCOUNTS, name);
  if (!account) throw refusal(`there is no account "${name}"; \`dcrawl accounts list\` shows them`);
  return account;
}
