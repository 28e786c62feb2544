import type { FileSlice } from '../../archive/payload.ts';
import type { ArchiveRecord } from './archive-record.ts';

export interface PackInput {
  /** Where to write the tarball. */
  file: string;
  /** The entries' payloads, in order. */
  slices: FileSlice[];
  /** One for each slice. */
  captures: ArchiveRecord['capture'][];
}

/** Writes a tarball. It runs on a worker thread. */
export async function packTarball({ file, slices, captures }: PackInput): Promise<void> {
  const { writeTarball } = await import('../../archive/tar/tarball.ts');
  const entries = captures.map(({ entry, fetchedAt, ...facts }, i) => ({
    name: entry,
    modifiedAt: fetchedAt,
    payload: slices[i]!,
    facts: { ...facts, fetchedAt: new Date(fetchedAt).toISOString() },
  }));
  await writeTarball(entries, file);
}
