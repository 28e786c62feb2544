import type { Config } from '../../../config/schema.ts';
import { OWNER, refusal, requireAccount } from '../../../coordinator/accounts.ts';
import type { Database } from '../../../frontier/db/database.ts';
import type { RecordType } from '../../../frontier/db/tables/records.ts';
import { ACCOUNTS } from '../../../frontier/records.ts';
import type { FrontierTransaction } from '../../../frontier/transaction.ts';

/** How an account's votes have gone. */
export interface Reputation {
  account: string;
  agreed: number;
  dissented: number;
  /** Its dissents, minus what its agreements have undone. */
  strikes: number;
  state: 'good' | 'flagged' | 'banned';
}

/** Named by the account. */
export const REPUTATIONS: RecordType<Reputation> = { kind: 'standing' };

const AGREEMENTS_PER_STRIKE = 50;

/** Counts an agreement or a dissent, and flags or bans the account. A ban is a revocation that can be pardoned. */
export async function updateReputation(
  tx: FrontierTransaction,
  name: string,
  dissentOn: string | undefined,
  { flagAfter, banAfter }: Config['articles'],
): Promise<void> {
  const { tables, events } = tx;
  const before: Reputation = (await tables.records.get(REPUTATIONS, name)) ?? {
    account: name,
    agreed: 0,
    dissented: 0,
    strikes: 0,
    state: 'good',
  };
  const strikes = dissentOn
    ? before.strikes + 1
    : Math.max(0, Math.round(AGREEMENTS_PER_STRIKE * before.strikes - 1) / AGREEMENTS_PER_STRIKE);
  // A strike stands until it is wholly undone.
  const state =
    before.state === 'banned' || Math.ceil(strikes) >= banAfter
      ? 'banned'
      : Math.ceil(strikes) >= flagAfter
        ? 'flagged'
        : 'good';
  await tables.records.set(REPUTATIONS, name, {
    account: name,
    agreed: before.agreed + Number(!dissentOn),
    dissented: before.dissented + Number(Boolean(dissentOn)),
    strikes,
    state,
  });
  if (!dissentOn || state === before.state) return;

  events.warnings.push(
    `the account ${name} is ${state}: it keeps differing from the majority, last on ${dissentOn}${state === 'banned' ? `. \`dcrawl accounts pardon ${name}\` undoes that.` : ''}`,
  );
  const account = state === 'banned' ? await tables.records.get(ACCOUNTS, name) : undefined;
  if (account)
    await tables.records.set(ACCOUNTS, name, {
      ...account,
      revokedAt: account.revokedAt ?? tables.now,
      isBanned: true,
    });
}

/** Clears an account's strikes, and lifts a ban. */
export function pardonAccount(database: Database, name: string): Promise<void> {
  return database.transaction(async (tables) => {
    const account = name === OWNER ? undefined : await requireAccount(tables, name);
    const reputation = await tables.records.get(REPUTATIONS, name);
    if (!reputation || reputation.state === 'good') throw refusal(`"${name}" is neither flagged nor banned`);
    await tables.records.set(REPUTATIONS, name, { ...reputation, strikes: 0, state: 'good' });
    if (account && reputation.state === 'banned')
      await tables.records.set(ACCOUNTS, name, { ...account, revokedAt: null, isBanned: undefined });
  });
}
