// The fleet extension's part of the protocol: the messages by which a supervisor sizes the fleet.
import * as z from 'zod/mini';
import { ABORT, count, doc, text } from './primitives.ts';
import { ROLES } from './roles.ts';

export const Demand = z.object({
  hosts: doc(
    z.object({ crawler: count(), scraper: count() }),
    'Hosts that have work for each role, now or within a minute.',
  ),
  clients: z.array(
    z.object({
      name: z.string(),
      account: z.string(),
      roles: z.array(z.enum(ROLES)),
      hosts: count(),
      draining: z.boolean(),
    }),
  ),
});

export const Drain = z.object({
  name: doc(text(100), "The client's `about.machine`."),
  draining: z._default(z.boolean(), true),
});

export const Scaling = z.object({
  decisions: z.array(z.object({ action: text(200), reason: text(1000) })).check(z.maxLength(1000, ABORT)),
});

export type Demand = z.infer<typeof Demand>;
export type Drain = z.infer<typeof Drain>;
export type Scaling = z.infer<typeof Scaling>;
