import { readRules } from '../config-snapshot.ts';
import type { Database } from '../db/database.ts';
import type { CaptureRow } from '../db/rows.ts';
import { countDone } from '../scheduling/dequeue.ts';
import { FrontierTransaction } from '../transaction.ts';

/** Takes lost captures of one archive out of the index, and queues their URLs again. Returns how many it queued. */
export function requeueCaptures(database: Database, archive: string, lost: readonly CaptureRow[]): Promise<number> {
  return database.transaction(async (tables) => {
    const tx = new FrontierTransaction(tables, await tables.counters.read(), await readRules(tables));
    const ids = new Set(lost.map(({ id }) => id));
    const rows = await tables.urls.byId(lost.map(({ urlId }) => urlId));
    const hosts = await tables.hosts.byId([...new Set(rows.map(({ hostId }) => hostId))]);
    let queued = 0;
    for (const row of rows) {
      if (ids.has(row.notes.version ?? 0)) {
        row.notes.version = undefined;
        tx.update(row);
      }
      if (!ids.has(row.captureId ?? 0)) continue;
      if (row.state === 'done')
        countDone(
          hosts.find(({ id }) => id === row.hostId)!,
          row,
          -1,
        );
      row.notes.was = undefined;
      // A URL that is leased for a revisit stays leased. Its client's "unchanged" is then ignored, and it comes back
      // queued.
      tx.move(row, row.state === 'leased' ? 'leased' : 'queued', { attempts: 0 });
      queued++;
    }
    await tx.saveHosts(hosts);
    await tables.captures.remove(archive, [...ids]);
    await tx.finish();
    return queued;
  });
}
