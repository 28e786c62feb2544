import { isOpen } from '../client/caps/window.ts';
import { Coordinators, isPassing } from '../client/coordinators.ts';
import { describeTrouble } from '../client/remote-peers.ts';
import { createFolder, type DataDir, dataDirAt } from '../config/data-dir.ts';
import { causeOf, UsageError } from '../config/errors.ts';
import { configOf, readChoices } from '../config/load.ts';
import { tryLock } from '../config/lock.ts';
import type { Log } from '../config/log.ts';
import type { Config } from '../config/schema.ts';
import { withoutLogin } from '../config/secrets.ts';
import { localProvider } from '../fleet/providers/local.ts';
import { openstackProvider } from '../fleet/providers/openstack.ts';
import { sshProvider } from '../fleet/providers/ssh.ts';
import type { Policy } from '../fleet/situation.ts';
import { Supervisor } from '../fleet/supervisor.ts';
import type { Provider } from '../plugins/parts.ts';
import { Plugins } from '../plugins/plugins.ts';
import { ROLES } from '../protocol/duties.ts';
import { isLoopbackHost } from '../web/address.ts';
import { serviceExit, serviceLog, stopSignal } from './exit.ts';
import type { Invocation } from './flags.ts';
import { tokenFor } from './remote.ts';
import { fleetClients } from './scale-clients.ts';
import { ownCommand } from './self.ts';

export async function run(invocation: Invocation): Promise<number> {
  const dir = dataDirAt(invocation.dir);
  const config = configOf(await readChoices(invocation.sources));
  const { scale, client } = config;
  const log = serviceLog(config.log.format);
  const isDryRun = Boolean(invocation.options.dryRun);
  const isLocal = scale.provider === 'local';
  check(config);
  const clients = await fleetClients(config, invocation.sources);
  const token = tokenFor(invocation);
  const clientToken = process.env.DCRAWL_CLIENT_TOKEN?.trim() || token;

  createFolder(dir.root);
  const unlock = isDryRun ? () => {} : tryLock(dir.scaleLock);
  if (!unlock)
    throw new Error(
      `another \`dcrawl scale\` is using ${dir.root}. Stop it first, or use another --dir and scale.fleet.`,
    );
  const plugins = new Plugins({ ...config.plugins, provider: scale.provider });
  const builtIn = builtInProvider(config, dir, log);
  const coordinators = new Coordinators(client, token, log);
  const stop = stopSignal();
  try {
    const provider = builtIn ?? (await pluggedProvider(plugins));
    if (clientToken === token && !isLocal)
      log.warn("the machines will get this operator's token. Give them a client account's, in DCRAWL_CLIENT_TOKEN.");
    if (!isLocal && clients.servers.every((url) => isLoopbackHost(new URL(url).hostname)))
      log.warn(
        'the clients will call a loopback address, which on another machine is not this coordinator. Set scale.client_server.',
      );
    log.info(
      `sizing the fleet of ${withoutLogin(coordinators.current.href)} with ${scale.provider}, up to ${scale.max}${isDryRun ? '; this is a dry run' : ''}`,
    );
    await new Supervisor({
      api: coordinators.api,
      provider,
      policy: policyOf(config, provider),
      orderFor: (name) => ({ name, token: clientToken, args: clients.argsFor(name) }),
      isOffDuty: () => clients.window !== null && !isOpen(clients.window, new Date()),
      describe(error) {
        if (isPassing(error)) return describeTrouble(coordinators.current, error);
        throw new Error(
          `the coordinator at ${withoutLogin(coordinators.current.href)} said: ${causeOf(error)}. \`dcrawl scale\` needs an operator's token.`,
        );
      },
      intervalMs: scale.interval * 1000,
      isDryRun,
      log,
    }).run(stop);
    log.info('stopped; the clients go on, and the next `dcrawl scale` adopts them');
    return serviceExit(stop);
  } finally {
    coordinators.close();
    await Promise.all([builtIn?.stop?.(), plugins.stop(log)]);
    unlock();
  }
}

function check({ scale, client }: Config): void {
  const most = Math.max(...client.roles.map((role) => scale.min[role]));
  if (most > scale.max) throw new UsageError(`--min is more than --max, which is ${scale.max}`);
  const unserved = ROLES.find((role) => scale.min[role] > most);
  if (unserved) throw new UsageError(`--min asks for ${unserved}s, and --role leaves them out`);
  if (scale.provider === 'local' && scale.machines.length > 0)
    throw new UsageError('--machine needs --provider ssh or openstack');
}

async function pluggedProvider(plugins: Plugins): Promise<Provider> {
  try {
    return (await plugins.start('provider'))[0]!.part;
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    throw new UsageError(`${error.message}. The built-in providers are local, ssh and openstack.`);
  }
}

function builtInProvider({ scale }: Config, dir: DataDir, log: Log): Provider | undefined {
  if (scale.provider === 'local') return localProvider(scale.fleet, dir.fleet, ownCommand());
  if (scale.provider === 'ssh') return sshProvider(scale, log);
  return scale.provider === 'openstack' ? openstackProvider(scale, log) : undefined;
}

function policyOf({ scale, client }: Config, provider: Provider): Policy {
  const { fleet, min, max, maxMachines, hostsPerClient, loadBuffer, idleTime, startTime } = scale;
  const can = {
    start: Boolean(provider.startClient && provider.stopClient),
    create: Boolean(provider.create),
    suspend: Boolean(provider.suspend),
    resume: Boolean(provider.resume),
  };
  return {
    fleet,
    roles: client.roles,
    min,
    max,
    maxMachines: maxMachines ?? max,
    hostsPerClient,
    loadBuffer,
    idleMs: idleTime * 1000,
    startMs: startTime * 1000,
    can,
  };
}
