// Makes a WARC file of the records in the spool. They are compressed already, so this needs no worker thread.
import { renameSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';
import { type FileSlice, writePayloads } from '../../archive/payload.ts';
import { warcinfoRecord } from '../../archive/warc/writer.ts';
import type { Settings } from '../../protocol/messages/settings.ts';
import { VERSION } from '../../runtime/version.ts';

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
 * Makes `file` hold `warcinfo` and then the slices. `spooled` starts with room for `warcinfo`, and becomes that file unless a
 * large record lies in another.
 */
export async function finishWarcFile(
  warcinfo: Buffer,
  spooled: FileSlice,
  slices: readonly FileSlice[],
  file: string,
): Promise<void> {
  if (slices.some((slice) => slice.file !== spooled.file)) return writePayloads([warcinfo, ...joined(slices)], file);
  writeFileSync(spooled.file, warcinfo, { flag: 'r+' });
  renameSync(spooled.file, file);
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
