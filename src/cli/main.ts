// The entry point of `dcrawl`.
import { CommanderError } from 'commander';
import { watchStdout } from '../runtime/stdout.ts';
import { program } from './program.ts';

async function fail(error: unknown, what?: string): Promise<void> {
  const { EXIT, printFatal } = await import('./exit.ts');
  process.exitCode = error instanceof CommanderError ? EXIT.usage : printFatal(error, what);
}

watchStdout(
  () => ['export', 'cat', 'simulate'].includes(program.args[0]!),
  (error) => {
    void fail(error, 'cannot write the output').then(() => process.exit());
  },
);
// A crawl goes on even if nothing reads its progress.
process.stderr.on('error', () => {});

program
  .parseAsync()
  .catch((error: unknown) => (error instanceof CommanderError && error.exitCode === 0 ? undefined : fail(error)))
  .finally(() => {
    // Exit even if a plug-in has left a timer or a connection behind.
    setTimeout(() => process.stdout.write('', () => process.exit()), 1000).unref();
  });
