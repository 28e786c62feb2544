import { Batch } from './batch.ts';
import { readPlan } from './plan.ts';
import type { CaptureRow, Database } from './tables.ts';

/** Takes lost captures of one archive out of the index, and queues their URLs again. Returns how many it queued. */
export function requeueCaptures(database: Database, archive: string, lost: readonly CaptureRow[]): Promise<number> {
  return database.transaction(async (tables) => {
    const batch = new Batch(tables, await tables.counts(), (await readPlan(tables, 0)).rules);
    const ids = new Set(lost.map(({ id }) => id));
    const rows = await tables.urlsById(lost.map(({ urlId }) => urlId));
    const hosts = await tables.hostsById([...new Set(rows.map(({ hostId }) => hostId))]);
    let queued = 0;
    for (const row of rows) {
      if (ids.has(row.notes.version ?? 0)) {
        row.notes.version = undefined;
        batch.update(row);
      }
      if (!ids.has(row.captureId ?? 0)) continue;
      if (row.state === 'done') hosts.find(({ id }) => id === row.hostId)!.done--;
      row.notes.was = undefined;
      // One that is out for a revisit stays so. Its client's "unchanged" is then ignored, and it comes back queued.
      batch.move(row, row.state === 'leased' ? 'leased' : 'queued', { attempts: 0 });
      queued++;
    }
    await batch.saveHosts(hosts);
    await tables.removeCaptures(archive, [...ids]);
    await batch.finish();
    return queued;
  });
}
