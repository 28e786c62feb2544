import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MissingArchive } from './store.ts';

/** Calls `use` with a temporary file that `download` has filled. `download` returns false if the archive is missing. */
export async function withDownloaded<T>(
  download: (file: string) => Promise<boolean>,
  use: (file: string) => Promise<T>,
): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), 'dcrawl-'));
  try {
    const file = join(folder, 'archive');
    if (!(await download(file))) throw new MissingArchive();
    return await use(file);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
