import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pLimit from 'p-limit';
import type { Config } from '../../../config/schema.ts';
import type { ClientOrder, Machine, Provider } from '../../../plugins/api.ts';
import { describeError, UsageError } from '../../../runtime/errors.ts';
import type { Log } from '../../../runtime/log.ts';
import { runProgram } from '../../../runtime/run-program.ts';
import { quoted, toMachineId } from './names.ts';
import { RemoteShell } from './shell.ts';

/** A row of `openstack server list --long`. */
interface Server {
  ID: string;
  Name: string;
  Status: string;
  'Task State': string | null;
  Networks: unknown;
  Properties: Record<string, string> | string;
}

const FLEET_TAG = 'dcrawl-fleet';
/** The command that wakes a server from each status. */
const RESUME_COMMANDS: Record<string, string> = {
  SUSPENDED: 'resume',
  PAUSED: 'unpause',
  SHUTOFF: 'start',
  SHELVED: 'unshelve',
  SHELVED_OFFLOADED: 'unshelve',
};
const STARTING = ['BUILD', 'REBOOT', 'HARD_REBOOT', 'REBUILD'];
const WAKING = /^(?:resuming|unpausing|powering.on|unshelving|spawning)$/;

/**
 * Manages the servers that carry the fleet's tag, or that are named in the settings. It runs the `openstack` command,
 * which finds the cloud as usual.
 */
export function openstackProvider(settings: Config['scale'], log: Log): Provider {
  const { fleet, image, flavor, sshUser, machines: given } = settings;
  if (Boolean(image) !== Boolean(flavor) || (!image && given.length === 0))
    throw new UsageError(
      '--provider openstack needs --image and --flavor to create servers, or --machine to use some that exist',
    );
  // A new server's key cannot be known in advance.
  const shell = sshUser ? new RemoteShell(settings, ['StrictHostKeyChecking=accept-new']) : undefined;
  const few = pLimit(4);
  const openstack = (...args: string[]): Promise<string> => few(() => runProgram(['openstack', 'server', ...args]));
  const warned = new Set<string>();
  const warnOnce = (message: string): void => {
    if (warned.size < warned.add(message).size) log.warn(message);
  };
  let pagingFlags: string[] | undefined;
  let servers = new Map<string, Server>();
  const destinationOf = (id: string): string => `${sshUser}@${serverAddress(servers.get(id)!)}`;

  async function describeServer([id, server]: [string, Server]): Promise<Machine> {
    const state = serverState(server);
    if (server.Status === 'ERROR')
      warnOnce(
        `the server ${server.Name} is in error. It is left for you to look at, and counts against scale.max_machines until you delete it.`,
      );
    // Until its sshd is up, it is a machine with one client.
    const found =
      state === 'running' && serverAddress(server)
        ? await shell
            ?.inspect(destinationOf(id), id)
            .catch((error: unknown) => warnOnce(`cannot log in to ${server.Name} (${describeError(error)})`))
        : undefined;
    return { id, state, hasOwnClient: true, ...(found as object | undefined) };
  }

  async function create(id: string, { token, args }: ClientOrder): Promise<void> {
    const folder = await mkdtemp(join(tmpdir(), 'dcrawl-'));
    const script = join(folder, 'user-data');
    try {
      await writeFile(
        script,
        `#!/bin/sh\nexport DCRAWL_TOKEN=${quoted(token)}\n${settings.command} client install --dir /var/lib/dcrawl-client --user nobody ${args.map(quoted).join(' ')}\n`,
      );
      await openstack(
        'create',
        `--image=${image}`,
        `--flavor=${flavor}`,
        `--property=${FLEET_TAG}=${fleet}`,
        `--user-data=${script}`,
        ...settings.createFlags,
        '-f',
        'json',
        id,
      );
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }

  return {
    async machines() {
      pagingFlags ??= flagsToListAll(await runProgram(['openstack', '--version']));
      const all = JSON.parse(
        await openstack('list', '--long', '--no-name-lookup', ...pagingFlags, '-f', 'json'),
      ) as Server[];
      // A name need not be unique, and then it does not say which server was meant.
      const isGiven = ({ ID, Name }: Server): boolean =>
        given.includes(ID) || (given.includes(Name) && all.filter((other) => other.Name === Name).length === 1);
      const own = all.filter(
        (server) => (isGiven(server) || readFleetTag(server) === fleet) && !/DELETED/.test(server.Status),
      );
      for (const name of given)
        if (!own.some(({ ID, Name }) => ID === name || Name === name))
          warnOnce(`the cloud has no server ${name}, or several`);
      servers = new Map(
        own.map((server) => [
          own.find(({ Name }) => Name === server.Name) === server ? toMachineId(server.Name) : server.ID,
          server,
        ]),
      );
      return pLimit(16).map(servers, describeServer);
    },
    suspend: async (id) => {
      await openstack('suspend', servers.get(id)!.ID);
    },
    resume: async (id) => {
      await openstack(RESUME_COMMANDS[servers.get(id)!.Status]!, servers.get(id)!.ID);
    },
    ...(image && { create }),
    ...(shell && {
      startClient: (id, client) => shell.start(destinationOf(id), client),
      stopClient: (id, name) => shell.stop(destinationOf(id), name),
      stop: () => shell.close(),
    }),
  };
}

/**
 * Up to 6.0 the command lists one page unless it is given `--limit=-1`. From 6.1 on it pages by itself if it has no limit, and
 * from 6.4 on it refuses a negative one. The oldest print their version to stderr.
 */
function flagsToListAll(version: string): string[] {
  const [major = 0, minor = 0] = version.match(/\d+/g)?.map(Number) ?? [];
  return major > 6 || (major === 6 && minor > 0) ? [] : ['--limit=-1'];
}

/**
 * Maps a server's status to a machine's state. A server keeps its old status while a task changes it, and refuses other
 * actions meanwhile.
 */
function serverState({ Status: status, 'Task State': task }: Server): Machine['state'] {
  if (STARTING.includes(status) || (status !== 'ERROR' && WAKING.test(task ?? ''))) return 'starting';
  if (task === 'suspending') return 'away';
  if (status === 'ACTIVE' || status === 'MIGRATING') return 'running';
  return Object.hasOwn(RESUME_COMMANDS, status) && !task ? 'suspended' : 'away';
}

/** Returns the fleet that a server is tagged with. Older versions of the command print the properties as text. */
function readFleetTag({ Properties: properties }: Server): string | undefined {
  return typeof properties === 'string'
    ? new RegExp(`(?:^|, )${FLEET_TAG}='([^']*)'`).exec(properties)?.[1]
    : properties?.[FLEET_TAG];
}

/** Returns the address to log in at. A floating address is preferred, and is listed after the fixed one. */
function serverAddress({ Networks: networks }: Server): string | undefined {
  const addresses = (JSON.stringify(networks ?? '').match(/[\da-f:.]{3,}/gi) ?? []).filter((word) => isIP(word));
  return addresses.findLast((address) => isIP(address) === 4) ?? addresses.at(-1);
}
