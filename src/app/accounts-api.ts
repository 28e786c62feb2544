// The methods behind `dcrawl accounts`. They join the core's accounts with their standing in the votes on articles.
import { addAccount, editAccount, OWNER, revokeAccount } from '../coordinator/accounts.ts';
import { addInvitation, listInvitations, revokeInvitation } from '../coordinator/invitations.ts';
import { pardonAccount, REPUTATIONS } from '../extensions/articles/voting/reputation.ts';
import type { Database, Tables } from '../frontier/db/database.ts';
import { ACCOUNTS } from '../frontier/records.ts';
import { readMachines } from '../frontier/scheduling/clients.ts';
import type { AccountsApi } from '../protocol/api.ts';
import type { AccountList } from '../protocol/messages/accounts.ts';

const OWNER_ACCOUNT = {
  name: OWNER,
  role: 'operator' as const,
  email: null,
  location: null,
  tlds: [],
  createdAt: null,
  revokedAt: null,
  invitation: undefined,
};

export function createAccountsApi(database: Database): AccountsApi {
  const nothing = (): object => ({});
  return {
    addAccount: async ({ name, ...details }) => ({ token: await addAccount(database, name, details) }),
    editAccount: ({ name, ...details }) => editAccount(database, name, details).then(nothing),
    revokeAccount: ({ name }) => revokeAccount(database, name).then(nothing),
    pardonAccount: ({ name }) => pardonAccount(database, name).then(nothing),
    listAccounts: () => database.read(readAccounts),
    addInvitation: (terms) => addInvitation(database, terms),
    listInvitations: () => listInvitations(database),
    revokeInvitation: ({ id }) => revokeInvitation(database, id).then(nothing),
  };
}

async function readAccounts(tables: Tables): Promise<AccountList> {
  const machines = await readMachines(tables);
  const reputations = new Map((await tables.records.all(REPUTATIONS)).map((each) => [each.account, each]));
  const time = (ms: number | null): string | null => (ms === null ? null : new Date(ms).toISOString());
  const accounts = [OWNER_ACCOUNT, ...(await tables.records.all(ACCOUNTS))].map((account) => {
    const { name, role, email, location, tlds, createdAt, revokedAt, invitation } = account;
    const { state = 'good', agreed = 0, dissented = 0 } = reputations.get(name) ?? {};
    const clients = machines
      .filter((machine) => machine.account === name)
      .map(({ name: machine, version = null, hardware = null, isRunning, seenAt, pages, failed, bytes }) => {
        return { machine, version, hardware, running: isRunning, lastContact: time(seenAt)!, pages, failed, bytes };
      });
    return {
      name,
      role,
      email,
      location,
      tlds,
      createdAt: time(createdAt),
      revokedAt: time(revokedAt),
      invitation,
      standing: state,
      agreed,
      dissented,
      clients,
    };
  });
  return { accounts };
}
