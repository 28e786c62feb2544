import { existsSync, linkSync, renameSync, rmSync, writeFileSync } from 'node:fs';

export interface AtomicWriteOptions {
  /** By default only the owner may read the file, as most of ours hold a secret. */
  mode?: number;
  /** Leave a file that is already there, even if another process has only just written it. */
  keepExisting?: boolean;
}

/** Writes a small file so that a reader, or a crash, finds either all of the new content or none of it. */
export function writeFileAtomic(
  file: string,
  content: string | Uint8Array,
  { mode = 0o600, keepExisting = false }: AtomicWriteOptions = {},
): void {
  const temporary = `${file}.${process.pid}`;
  try {
    // A file that a crash left there would keep its own mode.
    rmSync(temporary, { force: true });
    writeFileSync(temporary, content, { mode, flag: 'wx', flush: true });
    if (!keepExisting || !tryLink(temporary, file)) renameSync(temporary, file);
  } finally {
    rmSync(temporary, { force: true });
  }
}

/** Links `file` to `temporary` unless it exists. Returns false if the file system has no hard links. */
function tryLink(temporary: string, file: string): boolean {
  try {
    linkSync(temporary, file);
    return true;
  } catch {
    return existsSync(file);
  }
}
