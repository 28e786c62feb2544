import { randomBytes } from 'node:crypto';
import { UsageError } from '../config/errors.ts';
import { hashSecret, storePassword, type StoreUser } from '../config/secrets.ts';
import { type Account, readRecord, saveRecord } from '../frontier/records.ts';
import type { Database, Tables } from '../frontier/tables.ts';
import type { AccountRole } from '../protocol/messages.ts';

export type AccountDetails = Partial<Pick<Account, 'role' | 'email' | 'location' | 'tlds'>>;

/** The account of the token in `DIR/token`, which cannot be revoked. */
export const OWNER = 'owner';

const USES: Record<AccountRole, string[]> = {
  operator: ['rpc', 'client', 'operator'],
  client: ['rpc', 'client'],
  reader: ['rpc', 'operator'],
};

/** Returns the token, of which only hashes are kept. */
export function addAccount(database: Database, name: string, details: AccountDetails): Promise<string> {
  if (!/^[a-z\d][\w.-]{0,39}$/i.test(name)) {
    throw new UsageError(`"${name}" cannot name an account; use up to 40 letters, digits, ".", "-" and "_"`);
  }
  const token = randomBytes(24).toString('hex');
  return database.transaction(async (tables) => {
    const known = await readRecord(tables, 'account', name);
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
    await saveRecord(tables, 'account', name, { ...defaults, ...details });
    await saveRecord(tables, 'secret', hashSecret(token), { account: name, use: 'rpc' });
    for (const use of ['client', 'operator'] as const)
      await saveRecord(tables, 'secret', hashSecret(storePassword(token, use)), { account: name, use });
    return token;
  });
}

export function editAccount(database: Database, name: string, details: AccountDetails): Promise<void> {
  return database.transaction(async (tables) =>
    saveRecord(tables, 'account', name, { ...(await existing(tables, name)), ...details }),
  );
}

/** Its token and logins stop working at once. A coordinator ends its leases within a second, or when it next starts. */
export function revokeAccount(database: Database, name: string): Promise<void> {
  return database.transaction(async (tables) => {
    const account = await existing(tables, name);
    await saveRecord(tables, 'account', name, { ...account, revokedAt: account.revokedAt ?? tables.now });
  });
}

/** Clears an account's strikes, and lifts a ban. */
export function pardonAccount(database: Database, name: string): Promise<void> {
  return database.transaction(async (tables) => {
    const account = name === OWNER ? undefined : await existing(tables, name);
    const standing = await readRecord(tables, 'standing', name);
    if (!standing || standing.state === 'good') throw new Error(`"${name}" is neither flagged nor banned`);
    await saveRecord(tables, 'standing', name, { ...standing, strikes: 0, state: 'good' });
    if (account && standing.state === 'banned')
      await saveRecord(tables, 'account', name, { ...account, revokedAt: null });
  });
}

/** The account whose token (`rpc`) or FTP login this is, if it may be used so. */
export function accountWith(
  database: Database,
  secretHash: string,
  use: 'rpc' | StoreUser,
): Promise<Account | undefined> {
  return database.read(async (tables) => {
    const secret = await readRecord(tables, 'secret', secretHash);
    const account = secret?.use === use ? await readRecord(tables, 'account', secret.account) : undefined;
    return account && !account.revokedAt && USES[account.role].includes(use) ? account : undefined;
  });
}

async function existing(tables: Tables, name: string): Promise<Account> {
  if (name === OWNER)
    throw new Error(
      `"${OWNER}" stands for the crawl's own token. To replace that, delete the file "token" and restart.`,
    );
  const account = await readRecord(tables, 'account', name);
  if (!account) throw new Error(`there is no account "${name}"; \`dcrawl accounts list\` shows them`);
  return account;
}
