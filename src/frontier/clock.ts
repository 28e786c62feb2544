// The frontier's deadlines are wall-clock times, so that they outlast a restart. When that clock is set back, they move with it.
import { formatDuration } from '../runtime/format.ts';
import type { FrontierTransaction } from './transaction.ts';

/** The time is noted this often, so a step is seen as up to this much shorter than it was. Waits get longer by that. */
const NOTE_MS = 1000;

/** Notes the time of a transaction, and moves the deadlines if it is earlier than the last. It must run before they are read. */
export async function followClock(tx: FrontierTransaction): Promise<void> {
  const { tables, rules, events } = tx;
  const elapsedMs = Math.floor(tables.now) - tx.readCounter('clock');
  if (elapsedMs >= NOTE_MS) tx.raiseCounter('clock', Math.floor(tables.now));
  if (elapsedMs > -NOTE_MS) return;
  tables.requireExclusive();
  tx.addToCounter('clock', elapsedMs);

  events.notices.push(`The clock was set back by ${formatDuration(-elapsedMs)}; the waits are moved with it.`);
  const moved = (name: string): string =>
    `${name} = CASE WHEN ${name} > ${-elapsedMs} THEN ${name} - ${-elapsedMs} ELSE ${name} END`;
  const columns = ['ready_at', 'leased_at', 'due_at', ...(rules.hostOrder.isByTime ? ['priority'] : [])];
  await tables.query(`UPDATE hosts SET ${columns.map(moved).join()}`);
  await tables.query(`UPDATE clients SET ${['seen_at', 'expires_at'].map(moved).join()}`);
  await tables.query(`UPDATE urls SET ${moved('due_at')} WHERE due_at IS NOT NULL AND due_at > 0`);
  const down = await tables.hosts.where(`notes LIKE '%"outages"%'`);
  for (const outage of down.flatMap(({ notes }) => notes.outages ?? [])) {
    outage.since += elapsedMs;
    outage.failedAt += elapsedMs;
  }
  await tables.hosts.save(down);
}
