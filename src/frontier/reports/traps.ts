// Records the patterns of URLs that clients have stopped as traps, for the log and the summary.
import type { Tables } from '../db/database.ts';
import type { RecordType } from '../db/tables/records.ts';
import type { ReportedOutcome } from '../scheduler-hooks.ts';
import type { FrontierTransaction } from '../transaction.ts';

/** Each is a host and a pattern, and is named by itself. */
const TRAPS: RecordType<string> = { kind: 'trap' };
const MAX_TRAPS = 1000;
const MAX_LOGGED = 20;

export async function recordTraps(tx: FrontierTransaction, outcomes: readonly ReportedOutcome[]): Promise<void> {
  const { tables, events } = tx;
  const stopped = outcomes.flatMap(({ outcome: { reason, detail } }) => (reason === 'trap' && detail) || []);
  for (const pattern of new Set(stopped.map((each) => each.replace(/[^\x21-\x7e]/g, '').slice(0, 600)))) {
    if (tx.readCounter('traps') >= MAX_TRAPS || (await tables.records.get(TRAPS, pattern))) continue;
    await tables.records.set(TRAPS, pattern, pattern);
    tx.addToCounter('traps', 1);
    if (tx.readCounter('traps') <= MAX_LOGGED)
      events.notices.push(`${pattern} keeps bringing nothing new, and is stopped as a trap`);
  }
}

export function readTraps({ records }: Tables): Promise<string[]> {
  return records.all(TRAPS);
}

/** Forgets the traps, as their URLs are queued again. */
export async function clearTraps(tx: FrontierTransaction): Promise<void> {
  for (const pattern of await readTraps(tx.tables)) await tx.tables.records.delete(TRAPS, pattern);
  tx.addToCounter('traps', -tx.readCounter('traps'));
}
