// What a coordinator says of itself and of its crawl.
import * as z from 'zod/mini';
import { count, doc } from './primitives.ts';

export const Health = z.object({ alive: z.literal(true), version: z.string(), protocol: count() });

export const Status = z.object({
  queued: count(),
  leased: count(),
  done: count(),
  failed: count(),
  skipped: count(),
  found: doc(count(), 'Distinct URLs, in any state.'),
  sent: doc(count(), 'URLs handed to clients. A returned one counts again.'),
  bytes: doc(count(), 'Body bytes received.'),
  hosts: doc(count(), 'Hosts with queued URLs or a lease.'),
  clients: count(),
  due: doc(count(), 'Done pages whose revisit is owed.'),
  versions: doc(count(), 'Versions of pages stored, earlier ones too.'),
  paused: z.boolean(),
  reasons: z.object({ failed: z.record(z.string(), count()), skipped: z.record(z.string(), count()) }),
});

export type Health = z.infer<typeof Health>;
export type Status = z.infer<typeof Status>;
