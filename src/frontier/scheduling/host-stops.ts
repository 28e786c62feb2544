// A stopped host gets no more requests in this run. Its leases say so, and their clients fail its URLs unrequested.
import type { HostStop } from '../../protocol/messages/reports.ts';
import type { HostRow } from '../db/rows.ts';
import type { FrontierTransaction } from '../transaction.ts';

/** The caller saves the host. */
export function noteStop(tx: FrontierTransaction, host: HostRow, stop: HostStop): void {
  if (currentStop(tx, host) || !tx.rules.sharesClientState) return;
  // A lease from before a control change must not undo the new try that the change grants.
  if (host.lease! <= tx.rules.controlState.recallUpTo) return;
  host.notes.stop = { ...stop, revision: tx.readCounter('revision') };
  tx.events.warnings.push(`stopped crawling ${host.name}: ${stop.detail}`);
}

export function currentStop(tx: FrontierTransaction, { notes: { stop } }: HostRow): HostStop | undefined {
  return stop?.revision === tx.readCounter('revision') ? { reason: stop.reason, detail: stop.detail } : undefined;
}
