import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { formatTimeOfDay } from '../../../client/limits/time-window.ts';
import type { TimeWindow } from '../../../config/fleet-value-types.ts';
import { type ConfigSources, readOverrides, resolveConfig } from '../../../config/load.ts';
import type { Config } from '../../../config/schema.ts';

export interface FleetClients {
  servers: readonly string[];
  window: TimeWindow | null;
  argsFor(name: string): string[];
}

/** Returns the arguments with which `scale` starts its clients. */
export async function fleetClients(
  { scale, client }: Config,
  { file, assignments }: ConfigSources,
): Promise<FleetClients> {
  // Files are this machine's, so only its own clients can be given them.
  const files =
    scale.provider === 'local'
      ? [...(file ? ['--config', resolve(file)] : []), ...(client.ca ? ['--ca', resolve(client.ca)] : [])]
      : [];
  const servers = scale.clientServer ? [scale.clientServer] : client.server;
  const window = (await windowIn(scale.clientFlags)) ?? client.window;
  const settings = [
    ...assignments.filter((each) => /^\s*client\.(?!ca\s*=|window\s*=)/i.test(each)),
    ...(window ? [`client.window=${formatTimeOfDay(window.from)}-${formatTimeOfDay(window.to)}`] : []),
  ];
  return {
    servers,
    window,
    argsFor: (name) => [
      ...files,
      ...settings.flatMap((each) => ['--set', each]),
      ...servers.flatMap((url) => ['--server', url]),
      '--name',
      name,
      '--role',
      client.roles.join(),
      ...scale.clientFlags,
    ],
  };
}

async function windowIn(args: string[]): Promise<TimeWindow | null> {
  const options = { window: { type: 'string' }, set: { type: 'string', multiple: true } } as const;
  const { window, set = [] } = parseArgs({ args, options, strict: false }).values;
  const flags = window ? [{ name: 'client.window', flag: '--window', value: String(window) }] : [];
  return resolveConfig(await readOverrides({ environment: {}, assignments: set.map(String), flags })).client.window;
}
