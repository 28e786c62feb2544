import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { createFolder, type DataDir } from '../config/data-dir.ts';
import { writeFileAtomic } from '../runtime/atomic-file.ts';
import { UsageError } from '../runtime/errors.ts';

/** Returns the token from `DCRAWL_TOKEN` or the folder, or undefined if there is none. */
export function readToken(dir: DataDir, environment: NodeJS.ProcessEnv): string | undefined {
  const given = environment.DCRAWL_TOKEN?.trim();
  if (!given && !existsSync(dir.token)) return undefined;
  // Editors add byte-order marks, and PowerShell writes UTF-16.
  const token =
    given ||
    readFileSync(dir.token, 'latin1')
      .replace(/^(?:\xEF\xBB\xBF|\xFF\xFE|\xFE\xFF)|\0/g, '')
      .trim();
  if (/^[\x21-\x7e]+$/.test(token)) return token;
  throw new UsageError(`the token in ${given ? 'DCRAWL_TOKEN' : dir.token} must be one word of printable ASCII`);
}

/** Returns the token from `DCRAWL_TOKEN` or the folder, and creates it if there is none. */
export function ensureToken(dir: DataDir, environment: NodeJS.ProcessEnv): string {
  const known = readToken(dir, environment);
  if (known) return known;
  createFolder(dir.root);
  // Processes that start together race here, and all must end up with the winner's token.
  writeFileAtomic(dir.token, `${randomBytes(24).toString('hex')}\n`, { keepExisting: true });
  return readToken(dir, environment)!;
}
