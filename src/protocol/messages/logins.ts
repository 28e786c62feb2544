// The parts of the messages that carry cookies and logins.
import * as z from 'zod/mini';
import { amount, doc, text } from './primitives.ts';

export const Cookie = doc(
  z.object({
    name: text(8192),
    value: text(8192),
    domain: text(300),
    hostOnly: z.boolean(),
    path: text(1024),
    secure: z.boolean(),
    expiresAt: doc(
      z.optional(amount()),
      'Milliseconds since 1970. A cookie is deleted by giving it a time in the past.',
    ),
    version: doc(amount(), 'The highest wins. Use the time of the change, and more than the version that it replaces.'),
    isGiven: doc(z.optional(z.boolean()), 'The user gave it. One of its name that the site has set goes first.'),
  }),
  'A cookie of RFC 6265.',
);

export const LoginForm = z.object({
  url: z.string(),
  user: z.string(),
  password: z.string(),
  isDone: doc(z.boolean(), "A client has sent it, and the session is among the job's cookies."),
});

export const SiteLogin = doc(z.object({ form: z.optional(LoginForm) }), 'Set if the crawl holds a login for the host.');

export const LoginCheck = doc(
  z.object({ url: text(2000), hasLogoutLink: z.boolean(), offersLogin: z.boolean() }),
  'A page that was served under the login. Requesting it again shows whether the login still holds.',
);

export type LoginForm = z.infer<typeof LoginForm>;
export type LoginCheck = z.infer<typeof LoginCheck>;
