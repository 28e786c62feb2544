import pLimit from 'p-limit';
import { causeOf, UsageError } from '../../config/errors.ts';
import type { Log } from '../../config/log.ts';
import type { Config } from '../../config/schema.ts';
import type { Machine, Provider } from '../../plugins/parts.ts';
import { idOf } from './commands.ts';
import { RemoteShell } from './shell.ts';

/** The machines that it is given. It cannot turn them on or off. */
export function sshProvider(settings: Config['scale'], log: Log): Provider {
  if (settings.machines.length === 0) throw new UsageError('--provider ssh needs machines; name each with --machine');
  const destinations = new Map(
    settings.machines.map((destination) => [`${settings.fleet}-${idOf(destination)}`.slice(-80), destination]),
  );
  const shell = new RemoteShell(settings);
  const troubles = new Map<string, string>();
  const look = async ([id, destination]: [string, string]): Promise<Machine> => {
    try {
      const found = await shell.look(destination, id);
      if (troubles.delete(id)) log.info(`${destination} is back`);
      return { id, state: 'running', ...found };
    } catch (error) {
      if (troubles.get(id) !== causeOf(error)) log.warn(`cannot use ${destination} (${causeOf(error)})`);
      troubles.set(id, causeOf(error));
      return { id, state: 'away' };
    }
  };
  return {
    machines: () => pLimit(16).map(destinations, look),
    startClient: (id, client) => shell.start(destinations.get(id)!, client),
    stopClient: (id, name) => shell.stop(destinations.get(id)!, name),
    stop: () => shell.close(),
  };
}
