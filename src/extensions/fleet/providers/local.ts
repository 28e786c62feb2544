import { existsSync, readdirSync } from 'node:fs';
import { availableParallelism, hostname, loadavg } from 'node:os';
import { join } from 'node:path';
import { inspectClient } from '../../../client/daemon.ts';
import { dataDirAt } from '../../../config/data-dir.ts';
import type { Provider } from '../../../plugins/api.ts';
import { runProgram } from '../../../runtime/run-program.ts';
import { toMachineId } from './names.ts';

/**
 * Runs clients as daemons on this machine, each in a folder under `root`. `dcrawl` is the command that runs this
 * program.
 */
export function localProvider(fleet: string, root: string, dcrawl: readonly string[]): Provider {
  const id = `${fleet}-${toMachineId(hostname()).slice(0, 55)}`;
  const client = (command: string, name: string): string[] => [...dcrawl, 'client', command, '--dir', join(root, name)];
  return {
    async machines() {
      const names = existsSync(root) ? readdirSync(root).filter((name) => name.startsWith(`${id}.`)) : [];
      const clients = names.filter((name) => inspectClient(dataDirAt(join(root, name))).isRunning);
      return [{ id, state: 'running', cores: availableParallelism(), load: loadavg()[0], clients }];
    },
    startClient: async (_machine, { name, token, args }) => {
      await runProgram([...client('start', name), ...args], { env: { DCRAWL_TOKEN: token } });
    },
    stopClient: async (_machine, name) => {
      await runProgram([...client('stop', name), '--force']);
    },
  };
}
