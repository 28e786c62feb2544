import { Batch } from './batch.ts';
import type { CaptureRow, Database } from './tables.ts';

/** Takes lost captures of one archive out of the index, and queues their URLs again. Returns how many it queued. */
export function requeueCaptures(database: Database, archive: string, lost: readonly CaptureRow[]): Promise<number> {
  return database.transaction(async (tables) => {
    const batch = new Batch(tables, await tables.counts());
    const ids = new Set(lost.map(({ id }) => id));
    const rows = (await tables.urlsById(lost.map(({ urlId }) => urlId))).filter(({ captureId }) =>
      ids.has(captureId ?? 0),
    );
    const hosts = await tables.hostsById([...new Set(rows.map(({ hostId }) => hostId))]);
    for (const host of hosts)
      host.done -= rows.filter(({ hostId, state }) => hostId === host.id && state === 'done').length;
    for (const row of rows) batch.move(row, 'queued', { attempts: 0 });
    await tables.saveHosts(hosts);
    await tables.removeCaptures(archive, [...ids]);
    await batch.finish();
    return rows.length;
  });
}
