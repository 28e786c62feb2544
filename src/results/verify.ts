// Checks the store against the index.
import { createHash } from 'node:crypto';
import { constants } from 'node:fs';
import { access } from 'node:fs/promises';
import { isArchiveName, isWarcName } from '../archive/names.ts';
import { checkWarcFile } from '../archive/warc/reader.ts';
import type { Database } from '../frontier/db/database.ts';
import type { CaptureRow } from '../frontier/db/rows.ts';
import { describeError } from '../runtime/errors.ts';
import { MissingArchive } from '../store/store.ts';
import type { ArchiveSource } from './archives.ts';
import { storedPages } from './stored-pages.ts';

class DamagedArchive extends Error {}

/** Reads an archive, and returns what is wrong with each of its captures that is missing or damaged. */
export async function findProblems(
  archives: ArchiveSource,
  archive: string,
  captures: readonly CaptureRow[],
): Promise<Map<CaptureRow, string>> {
  const problems = new Map(captures.map((capture) => [capture, 'not in the archive']));
  try {
    await archives.withLocalCopy(archive, (file) => check(archive, file, captures, problems));
  } catch (error) {
    if (!(error instanceof DamagedArchive || error instanceof MissingArchive)) throw error;
    // Tools such as tar refuse a damaged archive, so its readable pages do not count as safe.
    for (const capture of captures) problems.set(capture, describeError(error));
  }
  return problems;
}

/** Yields the archives that the index lacks. A crash between an upload and its report leaves one, and does no harm. */
export async function* findUnindexed(database: Database, archives: ArchiveSource): AsyncIterable<string> {
  const found = new Set<string>();
  for await (const files of archives.list()) {
    const names = files.filter(isArchiveName);
    const known = new Set(await database.read((tables) => tables.captures.knownArchives(names)));
    for (const name of names.filter((each) => !known.has(each) && !found.has(each))) {
      found.add(name);
      yield name;
    }
  }
}

/** Clears the problem of each capture that is whole. */
async function check(
  archive: string,
  file: string,
  captures: readonly CaptureRow[],
  problems: Map<CaptureRow, string>,
): Promise<void> {
  // A file that we may not read is not known to be damaged.
  await access(file, constants.R_OK).catch((error: unknown) =>
    Promise.reject(new Error(`cannot read ${file} (${describeError(error)})`)),
  );
  try {
    if (isWarcName(archive)) await checkWarcFile(file);
    for await (const { capture, chunks, sha256 } of storedPages(archive, file, captures)) {
      const hash = createHash('sha256');
      for await (const chunk of chunks) hash.update(chunk);
      if (hash.digest('hex') === sha256) problems.delete(capture);
      else problems.set(capture, 'the bytes do not match their hash');
    }
  } catch (error) {
    throw new DamagedArchive(`the archive is damaged (${describeError(error)})`, { cause: error });
  }
}
