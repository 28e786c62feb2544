import { withoutLogin } from '../../auth/secrets.ts';
import { isOpen } from '../../client/limits/time-window.ts';
import { FailoverRpcClient, isTransientRpcError } from '../../client/remote/failover-rpc-client.ts';
import { describeRpcError } from '../../client/remote/remote-backends.ts';
import { createFolder, type DataDir, dataDirAt } from '../../config/data-dir.ts';
import { readOverrides, resolveConfig } from '../../config/load.ts';
import type { Config } from '../../config/schema.ts';
import { localProvider } from '../../extensions/fleet/providers/local.ts';
import { openstackProvider } from '../../extensions/fleet/providers/openstack.ts';
import { sshProvider } from '../../extensions/fleet/providers/ssh.ts';
import { fleetClients } from '../../extensions/fleet/scale/client-arguments.ts';
import { Supervisor } from '../../extensions/fleet/scale/supervisor.ts';
import type { Policy } from '../../extensions/fleet/scale/types.ts';
import type { Provider } from '../../plugins/api.ts';
import { Plugins } from '../../plugins/loader.ts';
import { ROLES } from '../../protocol/messages/roles.ts';
import { describeError, UsageError } from '../../runtime/errors.ts';
import { tryLock } from '../../runtime/lock.ts';
import type { Log } from '../../runtime/log.ts';
import { isLoopbackHost } from '../../web/url/address.ts';
import { serviceExit, stopSignal } from '../exit.ts';
import type { Invocation } from '../invocation.ts';
import { ownCommand } from '../own-command.ts';
import { withRememberedServer } from '../remembered-server.ts';
import { tokenFor } from '../remote.ts';
import { serviceLog } from '../service-log.ts';

export async function run(invocation: Invocation): Promise<number> {
  const dir = dataDirAt(invocation.dir);
  const config = resolveConfig(withRememberedServer(dir, await readOverrides(invocation.sources)));
  const { scale, client } = config;
  const log = serviceLog(config.log);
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
  const rpc = new FailoverRpcClient(client, token, log);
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
      `sizing the fleet of ${withoutLogin(rpc.current.href)} with ${scale.provider}, up to ${scale.max}${isDryRun ? '; this is a dry run' : ''}`,
    );
    await new Supervisor({
      api: rpc.api,
      provider,
      policy: buildPolicy(config, provider),
      orderFor: (name) => ({ name, token: clientToken, args: clients.argsFor(name) }),
      isOutsideWindow: () => clients.window !== null && !isOpen(clients.window, new Date()),
      describe(error) {
        if (isTransientRpcError(error)) return describeRpcError(rpc.current, error);
        throw new Error(
          `the coordinator at ${withoutLogin(rpc.current.href)} said: ${describeError(error)}. \`dcrawl scale\` needs an operator's token.`,
        );
      },
      intervalMs: scale.interval * 1000,
      isDryRun,
      log,
    }).run(stop);
    log.info('stopped; the clients go on, and the next `dcrawl scale` adopts them');
    return serviceExit(stop);
  } finally {
    rpc.close();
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

function buildPolicy({ scale, client }: Config, provider: Provider): Policy {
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
