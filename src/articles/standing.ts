import type { Config } from '../config/schema.ts';
import type { Batch } from '../frontier/batch.ts';
import { readRecord, saveRecord, type Standing } from '../frontier/records.ts';

const AGREEMENTS_PER_STRIKE = 50;

/** Adds to an account's record, and flags or bans it. A ban is a revocation that can be pardoned. */
export async function noteConduct(
  batch: Batch,
  name: string,
  dissentOn: string | undefined,
  { flagAfter, banAfter }: Config['articles'],
): Promise<void> {
  const { tables, news } = batch;
  const before: Standing = (await readRecord(tables, 'standing', name)) ?? {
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
  await saveRecord(tables, 'standing', name, {
    account: name,
    agreed: before.agreed + Number(!dissentOn),
    dissented: before.dissented + Number(Boolean(dissentOn)),
    strikes,
    state,
  });
  if (!dissentOn || state === before.state) return;

  news.warnings.push(
    `the account ${name} is ${state}: it keeps differing from the majority, last on ${dissentOn}${state === 'banned' ? `. \`dcrawl accounts pardon ${name}\` undoes that.` : ''}`,
  );
  const account = state === 'banned' ? await readRecord(tables, 'account', name) : undefined;
  if (account) await saveRecord(tables, 'account', name, { ...account, revokedAt: account.revokedAt ?? tables.now });
}
