import pLimit from 'p-limit';
import type { Config } from '../../../config/schema.ts';
import type { Machine, Provider } from '../../../plugins/api.ts';
import { describeError, UsageError } from '../../../runtime/errors.ts';
import type { Log } from '../../../runtime/log.ts';
import { toMachineId } from './names.ts';
import { RemoteShell } from './shell.ts';

/** Runs clients over ssh on the machines in the settings. It cannot turn those on or off. */
export function sshProvider(settings: Config['scale'], log: Log): Provider {
  if (settings.machines.length === 0) throw new UsageError('--provider ssh needs machines; name each with --machine');
  const destinations = new Map(
    settings.machines.map((destination) => [`${settings.fleet}-${toMachineId(destination)}`.slice(-80), destination]),
  );
  const shell = new RemoteShell(settings);
  const troubles = new Map<string, string>();
  const inspect = async ([id, destination]: [string, string]): Promise<Machine> => {
    try {
      const found = await shell.inspect(destination, id);
      if (troubles.delete(id)) log.info(`${destination} is back`);
      return { id, state: 'running', ...found };
    } catch (error) {
      if (troubles.get(id) !== describeError(error)) log.warn(`cannot use ${destination} (${describeError(error)})`);
      troubles.set(id, describeError(error));
      return { id, state: 'away' };
    }
  };
  return {
    machines: () => pLimit(16).map(destinations, inspect),
    startClient: (id, client) => shell.start(destinations.get(id)!, client),
    stopClient: (id, name) => shell.stop(destinations.get(id)!, name),
    stop: () => shell.close(),
  };
}
