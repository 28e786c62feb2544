import { posix } from 'node:path';
import { isWarcName } from '../../archive/names.ts';
import { type FileSlice, sizeOf, writePayloads } from '../../archive/payload.ts';
import { warcinfoRecord } from '../../archive/warc/writer.ts';
import type { Settings } from '../../protocol/messages/crawl.ts';
import { VERSION } from '../../runtime/version.ts';
import type { ArchiveRecord } from './archive-record.ts';

export interface PackInput {
  /** The archive's name in the store. */
  name: string;
  /** Where to write it. */
  file: string;
  /** All the payloads, in order. */
  slices: FileSlice[];
  /** For a tarball, one for each slice. */
  captures: ArchiveRecord['capture'][];
}

/** Writes an archive. Returns where the first slice starts in it, for a WARC file. */
export async function packArchive({ name, file, slices, captures }: PackInput, settings: Settings): Promise<number> {
  if (!isWarcName(name)) {
    const { writeTarball } = await import('../../archive/tar/tarball.ts');
    const entries = captures.map(({ entry, fetchedAt, ...facts }, i) => ({
      name: entry,
      modifiedAt: fetchedAt,
      payload: slices[i]!,
      facts: { ...facts, fetchedAt: new Date(fetchedAt).toISOString() },
    }));
    await writeTarball(entries, file);
    return 0;
  }
  const { member } = await warcinfoRecord(posix.basename(name), {
    software: `dcrawl/${VERSION}`,
    robots: settings.robots ? 'obey' : 'ignore',
    'http-header-user-agent': settings.userAgent,
    'http-header-from': settings.from,
  });
  writePayloads([member, ...slices], file);
  return sizeOf(member);
}
