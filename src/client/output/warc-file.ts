// Makes a WARC file of the records in the spool. They are compressed already, so this needs no worker thread.
import { writeFileSync } from 'node:fs';
import { posix } from 'node:path';
import { type FileSlice, writePayloads } from '../../archive/payload.ts';
import { warcinfoRecord } from '../../archive/warc/writer.ts';
import type { Settings } from '../../protocol/messages/crawl.ts';
import { VERSION } from '../../runtime/version.ts';
import { newSpoolFile } from './spool.ts';

/** Returns the first record of the file with this name in the store. It has the same size for every name. */
export function warcinfoFor(name: string, settings: Settings): Buffer {
  return warcinfoRecord(posix.basename(name), {
    software: `dcrawl/${VERSION}`,
    robots: settings.robots ? 'obey' : 'ignore',
    'http-header-user-agent': settings.userAgent,
    'http-header-from': settings.from,
  }).member;
}

/**
 * Returns a file that holds `warcinfo` and then the slices. `spooled` starts with room for `warcinfo`, and becomes that file
 * unless a large record lies in another.
 */
export async function finishWarcFile(
  warcinfo: Buffer,
  spooled: FileSlice,
  slices: readonly FileSlice[],
  spool: string,
): Promise<string> {
  if (slices.every(({ file }) => file === spooled.file)) {
    writeFileSync(spooled.file, warcinfo, { flag: 'r+' });
    return spooled.file;
  }
  const file = newSpoolFile(spool);
  await writePayloads([warcinfo, ...joined(slices)], file);
  return file;
}

/** Makes one slice of those that follow each other in a file. */
function joined(slices: readonly FileSlice[]): FileSlice[] {
  const runs: FileSlice[] = [];
  for (const slice of slices) {
    const last = runs.at(-1);
    if (last?.file === slice.file && last.offset + last.size === slice.offset) last.size += slice.size;
    else runs.push({ ...slice });
  }
  return runs;
}
