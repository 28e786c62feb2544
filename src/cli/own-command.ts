import { isSea } from 'node:sea';

/** Returns the program and the first arguments by which dcrawl starts itself. */
export function ownCommand(): [string, ...string[]] {
  return isSea() ? [process.execPath] : [process.execPath, ...process.execArgv, process.argv[1]!];
}
