import { appendFileSync, copyFileSync, statSync, truncateSync } from 'node:fs';

/** Returns a function that appends to a log file, and keeps it and one older part each under `maxBytes`. */
export function boundedWriter(file: string, maxBytes: number): (line: string) => void {
  return (line) => {
    try {
      if ((statSync(file, { throwIfNoEntry: false })?.size ?? 0) + Buffer.byteLength(line) > maxBytes) {
        // Copy and truncate, as the daemon's stderr would follow a renamed file.
        copyFileSync(file, `${file}.1`);
        truncateSync(file);
      }
      appendFileSync(file, line);
    } catch {
      // A full disk must not stop a client that is about to free it.
    }
  };
}
