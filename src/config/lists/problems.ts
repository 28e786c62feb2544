import type { Log } from '../../runtime/log.ts';

const MAX_SHOWN = 100;

/** Warns of the lines of a user's file that could not be used. */
export function reportProblems(problems: readonly string[], file: string, log: Log): void {
  for (const problem of problems.slice(0, MAX_SHOWN)) log.warn(problem);
  if (problems.length > MAX_SHOWN) log.warn(`${file}: ${problems.length - MAX_SHOWN} more lines have problems`);
}
