import { posix } from 'node:path';
import { type FileSlice, sizeOf, writePayloads } from '../../archive/payload.ts';
import { warcinfoRecord } from '../../archive/warc/writer.ts';
import type { Settings } from '../../protocol/messages/crawl.ts';
import { VERSION } from '../../runtime/version.ts';

/**
 * Writes the WARC file that the store will know as `name`, and returns where the first slice starts in it. The slices are
 * finished records, so this only copies, and needs no worker thread.
 */
export async function writeWarcFile(
  name: string,
  slices: readonly FileSlice[],
  file: string,
  settings: Settings,
): Promise<number> {
  const { member } = await warcinfoRecord(posix.basename(name), {
    software: `dcrawl/${VERSION}`,
    robots: settings.robots ? 'obey' : 'ignore',
    'http-header-user-agent': settings.userAgent,
    'http-header-from': settings.from,
  });
  await writePayloads([member, ...joined(slices)], file);
  return sizeOf(member);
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
