// Codes with which volunteers create their own client accounts.
import { randomInt } from 'node:crypto';
import { hashSecret } from '../auth/secrets.ts';
import type { Database } from '../frontier/db/database.ts';
import { ACCOUNTS, type Invitation, INVITATIONS, SECRETS } from '../frontier/records.ts';
import type { Caller } from '../protocol/api.ts';
import type { InvitationList, InvitationTerms, NewInvitation, SignUp } from '../protocol/messages/accounts.ts';
import { insertAccount, refusal } from './accounts.ts';

/** No two of them look alike. Twenty make 98 bits. */
const LETTERS = '23456789ABCDEFGHJKMNPQRSTVWXYZ';

const hashCode = (code: string): string => hashSecret(`invitation ${code.replaceAll('-', '').toUpperCase()}`);
const idOf = ({ hash }: Invitation): string => hash.slice(0, 8);
const shown = (invitation: Invitation): InvitationList['invitations'][number] => ({
  id: idOf(invitation),
  usesLeft: invitation.usesLeft,
  expiresAt: new Date(invitation.expiresAt).toISOString(),
});

export function addInvitation(database: Database, { uses, lifetimeMs }: InvitationTerms): Promise<NewInvitation> {
  const code = Array.from(
    { length: 20 },
    (_, i) => (i > 0 && i % 5 === 0 ? '-' : '') + LETTERS[randomInt(LETTERS.length)],
  ).join('');
  return database.transaction(async (tables) => {
    const invitation = { hash: hashCode(code), usesLeft: uses, expiresAt: Math.ceil(tables.now + lifetimeMs) };
    await tables.records.set(INVITATIONS, invitation.hash, invitation);
    return { ...shown(invitation), code };
  });
}

export function listInvitations(database: Database): Promise<InvitationList> {
  return database.read(async ({ records, now }) => ({
    invitations: (await records.all(INVITATIONS))
      .filter(({ usesLeft, expiresAt }) => usesLeft > 0 && expiresAt > now)
      .map(shown),
  }));
}

/** Takes an invitation's id or its code. */
export function revokeInvitation(database: Database, id: string): Promise<void> {
  return database.transaction(async ({ records }) => {
    const found = (await records.all(INVITATIONS)).find((each) => idOf(each) === id || each.hash === hashCode(id));
    if (!found) throw refusal(`there is no invitation "${id}"; \`dcrawl accounts invitations\` shows them`);
    await records.delete(INVITATIONS, found.hash);
  });
}

/** Returns the holder of a code as a caller, who can only sign up. */
export async function findInvited(database: Database, code: string): Promise<Caller | undefined> {
  const hash = hashCode(code);
  const invitation = await database.read((tables) => tables.records.get(INVITATIONS, hash));
  const signUp = async (request: SignUp): Promise<{ name: string }> => ({
    name: await useInvitation(database, hash, request),
  });
  return invitation && { account: `invitation ${idOf(invitation)}`, role: 'invited', api: { signUp } };
}

function useInvitation(
  database: Database,
  hash: string,
  { token, name, email, location, tlds }: SignUp,
): Promise<string> {
  return database.transaction(async (tables) => {
    const { records } = tables;
    const invitation = await records.get(INVITATIONS, hash);
    if (!invitation) throw refusal('the invitation has been revoked');
    const earlier = await records.get(SECRETS, hashSecret(token));
    if (earlier && (await records.get(ACCOUNTS, earlier.account))?.invitation === idOf(invitation))
      return earlier.account;
    if (earlier) throw refusal('that token is in use');
    if (invitation.expiresAt <= tables.now)
      throw refusal(`the invitation expired at ${shown(invitation).expiresAt}; ask for a new one`);
    if (invitation.usesLeft === 0) throw refusal('the invitation is used up; ask for a new one');
    const chosen = name ?? `volunteer-${hashSecret(`name ${token}`).slice(0, 8)}`;
    await insertAccount(tables, chosen, token, { email, location, tlds }, idOf(invitation));
    await records.set(INVITATIONS, hash, { ...invitation, usesLeft: invitation.usesLeft - 1 });
    return chosen;
  });
}
