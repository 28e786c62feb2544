/** Writes to stdout no faster than it is read. Once its reader has left, the data is dropped. */
export async function print(data: string | Uint8Array): Promise<void> {
  const { stdout } = process;
  if (hasReaderLeft || stdout.write(data)) return;
  await new Promise<void>((resolve) => {
    const done = (): void => {
      stdout.off('drain', done).off('error', done);
      resolve();
    };
    stdout.on('drain', done).on('error', done);
  });
}

let hasReaderLeft = false;

/**
 * Handles the errors of stdout. A closed pipe, as in `dcrawl export pages | head`, is no failure. It ends a command that
 * only prints. Any other goes on, so that its work is whole and its exit code is true.
 */
export function watchStdout(onlyPrints: () => boolean, onError: (error: Error) => void): void {
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') return onError(error);
    if (onlyPrints()) process.exit(0);
    hasReaderLeft = true;
  });
}
