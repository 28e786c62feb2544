import { execFile } from 'node:child_process';
import { errorCode } from './errors.ts';

export interface RunOptions {
  input?: string;
  env?: NodeJS.ProcessEnv;
  timeoutMs?: number;
}

/** Runs a program without a shell, and returns its output. If it fails, the error holds the last line of its stderr. */
export function runProgram(
  [program, ...args]: readonly string[],
  { input, env, timeoutMs = 180_000 }: RunOptions = {},
): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = execFile(
      program!,
      args,
      { env: { ...process.env, ...env }, timeout: timeoutMs, maxBuffer: 64 * 2 ** 20 },
      (error, stdout, stderr) => {
        if (!error) return resolve(stdout);
        const said = stderr
          .trim()
          .split('\n')
          .at(-1)!
          .replace(/^dcrawl: /, '');
        reject(
          new Error(
            errorCode(error) === 'ENOENT'
              ? `${program} is not installed`
              : error.killed
                ? `${program} timed out`
                : said || `${program} failed`,
          ),
        );
      },
    );
    child.stdin!.on('error', () => {}).end(input);
  });
}
