import { randomBytes } from 'node:crypto';
import { hashSecret, storePassword, type StoreUser } from '../auth/secrets.ts';
import type { Database, Tables } from '../frontier/db/database.ts';
import { type Account, ACCOUNTS, SECRETS } from '../frontier/records.ts';
import type { AccountRole } from '../protocol/messages/crawl.ts';
import { UsageError } from '../runtime/errors.ts';

export type AccountDetails = Partial<Pick<Account, 'role' | 'email' | 'location' | 'tlds'>>;

/** The account of the token in `DIR/token`, which cannot be revoked. */
export const OWNER = 'owner';

const USES: Record<AccountRole, string[]> = {
  operator: ['rpc', 'client', 'operator'],
  client: ['rpc', 'client'],
  reader: ['rpc', 'operator'],
};

/** Creates an account, and returns its token. Only hashes of the token are stored. */
export function addAccount(database: Database, name: string, details: AccountDetails): Promise<string> {
  if (!/^[a-z\d][\w.-]{0,39}$/i.test(name)) {
    throw new UsageError(`"${name}" cannot name an account; use up to 40 letters, digits, ".", "-" and "_"`);
  }
  const token = randomBytes(24).toString('hex');
  return database.transaction(async (tables) => {
    const known = await tables.records.get(ACCOUNTS, name);
    if (known || name === OWNER)
      throw new Error(
        `there is already ${known?.revokedAt ? 'a revoked' : 'an'} account "${name}"; choose another name`,
      );
    const defaults = {
      name,
      role: 'client' as const,
      email: null,
      location: null,
      tlds: [],
      createdAt: tables.now,
      revokedAt: null,
    };
    await tables.records.set(ACCOUNTS, name, { ...defaults, ...details });
    await tables.records.set(SECRETS, hashSecret(token), { account: name, use: 'rpc' });
    for (const use of ['client', 'operator'] as const)
      await tables.records.set(SECRETS, hashSecret(storePassword(token, use)), { account: name, use });
    return token;
  });
}

export function editAccount(database: Database, name: string, details: AccountDetails): Promise<void> {
  return database.transaction(async (tables) =>
    tables.records.set(ACCOUNTS, name, { ...(await requireAccount(tables, name)), ...details }),
  );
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
    throw new Error(
      `"${OWNER}" stands for the crawl's own token. To replace that, delete the file "token" and restart.`,
    );
  const account = await tables.records.get(ACCOUNTS, name);
  if (!account) throw new Error(`there is no account "${name}"; \`dcrawl accounts list\` shows them`);
  return account;
}
