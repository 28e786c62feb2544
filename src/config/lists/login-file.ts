import { UsageError } from '../../runtime/errors.ts';
import type { Credentials } from '../../web/html/login-form.ts';
import { unquote } from './user-text.ts';

const USER_LINE = /^(?:export )?(?:dcrawl_login_)?(?:user(?:name)?|login|e-?mail)\s*(?:=|: )\s*(.+)$/i;
const PASSWORD_LINE = /^(?:export )?(?:dcrawl_login_)?pass(?:word)?\s*(?:=|: )\s*(.+)$/i;

/** Reads a user and a password: on two lines, as `user:password`, or as `user = …` and `password = …`. */
export function parseLoginFile(text: string, file: string): Credentials {
  const written = text.split('\n').flatMap((line) => line.trim() || []);
  const [user, password] = [USER_LINE, PASSWORD_LINE].map(
    (form) => written.flatMap((line) => form.exec(line)?.[1] ?? [])[0],
  );
  if (user && password) return { user: unquote(user), password: unquote(password) };
  // A password may start with "#", so only the lines before the user can be comments.
  const lines = written.slice(written.findIndex((line) => !line.startsWith('#')));
  const pair = lines.length === 1 ? /^([^:]+):(.+)$/.exec(lines[0]!)?.slice(1) : lines;
  if (pair?.length === 2) return { user: pair[0]!, password: pair[1]! };
  throw new UsageError(`${file}: expected the user on one line and the password on the next, or user:password`);
}
