// The messages by which accounts are managed, and volunteers sign up.
import * as z from 'zod/mini';
import { About } from './jobs.ts';
import { ABORT, amount, count, doc, text } from './primitives.ts';

const role = z.enum(['operator', 'client', 'reader']);
const time = (): z.ZodMiniString<string> => doc(z.string(), 'ISO 8601.');
const details = {
  email: doc(z.optional(z.nullable(text(254))), 'Null or an empty text clears it.'),
  location: z.optional(z.nullable(text(200))),
  tlds: z.optional(z.array(text(63)).check(z.maxLength(300, ABORT))),
};

export const AccountName = z.object({ name: text(200) });
export const AccountChange = z.object({ name: text(200), role: z.optional(role), ...details });
export const NewToken = z.object({ token: doc(z.string(), 'It is not kept, and cannot be shown again.') });

export const AccountList = z.object({
  accounts: z.array(
    z.object({
      name: z.string(),
      role,
      email: z.nullable(z.string()),
      location: z.nullable(z.string()),
      tlds: z.array(z.string()),
      createdAt: z.nullable(time()),
      revokedAt: z.nullable(time()),
      invitation: doc(z.optional(z.string()), 'The id of the invitation that it signed up with.'),
      standing: z.enum(['good', 'flagged', 'banned']),
      agreed: count(),
      dissented: count(),
      clients: z.array(
        z.object({
          machine: z.string(),
          version: z.nullable(z.string()),
          hardware: z.nullable(About.shape.hardware.def.innerType),
          running: z.boolean(),
          lastContact: time(),
          pages: count(),
          failed: count(),
          bytes: amount(),
        }),
      ),
    }),
  ),
});

export const InvitationTerms = z.object({
  uses: doc(z._default(z.int().check(z.gte(1, ABORT), z.lte(100_000, ABORT)), 1), 'How many accounts it may create.'),
  lifetimeMs: z._default(amount().check(z.gte(1, ABORT)), 7 * 86_400_000),
});
export const InvitationId = z.object({ id: text(100) });
const invitation = { id: z.string(), usesLeft: count(), expiresAt: time() };
export const NewInvitation = z.object({
  ...invitation,
  code: doc(z.string(), 'It is not kept, and cannot be shown again.'),
});
export const InvitationList = z.object({ invitations: z.array(z.object(invitation)) });

export const SignUp = z.object({
  token: doc(
    z.string().check(z.regex(/^[0-9a-f]{48}$/, ABORT)),
    "The new account's token: 24 random bytes in hex. A repeat with the same one uses no further place.",
  ),
  name: z.optional(text(200)),
  ...details,
});

export type AccountName = z.infer<typeof AccountName>;
export type AccountChange = z.infer<typeof AccountChange>;
export type NewToken = z.infer<typeof NewToken>;
export type AccountList = z.infer<typeof AccountList>;
export type InvitationTerms = z.infer<typeof InvitationTerms>;
export type InvitationId = z.infer<typeof InvitationId>;
export type NewInvitation = z.infer<typeof NewInvitation>;
export type InvitationList = z.infer<typeof InvitationList>;
export type SignUp = z.infer<typeof SignUp>;
