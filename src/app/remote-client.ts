// The wiring of `dcrawl client`: a client that works for coordinators over the network.
import { existsSync } from 'node:fs';
import { isSea } from 'node:sea';
import { withoutLogin } from '../auth/secrets.ts';
import { readToken } from '../auth/token.ts';
import { withPluginStore } from '../client/backends.ts';
import { Client } from '../client/client.ts';
import { claimClient, type Launch } from '../client/daemon.ts';
import { FailoverRpcClient, isTransientRpcError } from '../client/remote/failover-rpc-client.ts';
import { describeRpcError, remoteBackends } from '../client/remote/remote-backends.ts';
import type { DataDir } from '../config/data-dir.ts';
import { resolveConfig } from '../config/load.ts';
import type { Updater } from '../extensions/fleet/update/updater.ts';
import { Plugins } from '../plugins/loader.ts';
import { ERROR_CODES, MIN_PROTOCOL_VERSION, PROTOCOL_VERSION, RpcError } from '../protocol/api.ts';
import { UsageError } from '../runtime/errors.ts';
import { formatCount } from '../runtime/format.ts';
import type { Log } from '../runtime/log.ts';
import { VERSION } from '../runtime/version.ts';
import { tuneV8 } from './v8-tuning.ts';
import { createPageSteps, laneThreadsFor, startWorkers } from './workers.ts';

const PROGRESS_MS = 30_000;

const FIRST_CONTACT_MS = 3000;

/** Runs a client until it is stopped, the crawl is finished, or a new binary is ready to replace this one. */
export async function runRemoteClient(
  dir: DataDir,
  launch: Launch,
  stop: AbortSignal,
  log: Log,
  onStarted: (note?: string) => void,
): Promise<'ended' | 'update-staged'> {
  const all = resolveConfig(launch.choices);
  const config = all.client;
  if (config.updateKey && !isSea())
    throw new UsageError('--update-key works only in the single binary; update this installation with npm');
  const rpc = new FailoverRpcClient(config, launch.token, log);
  const release = claimClient(dir, launch);
  tuneV8();
  const workers = startWorkers(all);
  const plugins = new Plugins(all.plugins);
  let progress: NodeJS.Timeout | undefined;
  try {
    const backends = await withPluginStore(remoteBackends(rpc, log), plugins, log);
    await workers.started;
    const client = new Client({
      config,
      backends,
      workers,
      laneThreads: laneThreadsFor(all),
      spool: dir.clientSpool,
      log,
      untilDone: launch.untilDone,
      survivesErrors: true,
      pageSteps: createPageSteps(dir),
      fetchers: await plugins.start('fetcher'),
    });
    try {
      // A client that updates itself may start even though it is too old, so it leaves out its version.
      const about = config.updateKey ? undefined : { version: VERSION, protocol: PROTOCOL_VERSION, keepsLogins: true };
      const { protocol, version } = await backends.api.isAlive({ about }, AbortSignal.timeout(FIRST_CONTACT_MS));
      if (protocol < MIN_PROTOCOL_VERSION)
        throw new RpcError(
          ERROR_CODES.invalidRequest,
          `it is version ${version} and speaks protocol ${protocol}, which is too old for this client. Upgrade it.`,
        );
      onStarted();
    } catch (error) {
      if (!isTransientRpcError(error)) throw error;
      onStarted(describeRpcError(rpc.current, error));
    }
    log.info(
      `working for ${withoutLogin(rpc.current.href)} with ${formatCount(workers.size, 'thread')}, as version ${VERSION}`,
    );
    let logged = 0;
    progress = setInterval(
      () => client.pages > logged && log.info(`${formatCount((logged = client.pages), 'page')} fetched`),
      PROGRESS_MS,
    );
    const updates = config.updateKey ? await import('../extensions/fleet/update/updater.ts') : undefined;
    const updater =
      updates &&
      new updates.Updater({
        binary: new updates.Binary(dir),
        rpc,
        publicKey: config.updateKey!,
        throttle: client.throttle,
        log,
      });
    if ((await workUntilUpdate(client, updater, config.updateInterval * 1000, stop)) && !stop.aborted)
      return 'update-staged';
    log.info(`${stop.aborted ? 'stopped' : 'the crawl is finished'}; ${formatCount(client.pages, 'page')} fetched`);
    return 'ended';
  } catch (error) {
    if (!(error instanceof RpcError)) throw error;
    const coordinator = `the coordinator at ${withoutLogin(rpc.current.href)}`;
    if (error.code === ERROR_CODES.clientTooOld)
      throw new Error(`this client is too old for ${coordinator}: ${error.message}. Upgrade dcrawl here.`, {
        cause: error,
      });
    if (error.code !== ERROR_CODES.unauthorized)
      throw new Error(`cannot work with ${coordinator}: ${error.message}`, { cause: error });
    const isCrawlFolder = [dir.database, dir.databaseUrl].some(existsSync);
    if (readToken(dir, {}) === launch.token && !isCrawlFolder && !process.env.DCRAWL_TOKEN)
      throw new Error(
        `this client has no token for ${coordinator}: DCRAWL_TOKEN is not set, and ${dir.root} is not that coordinator's --dir. Set DCRAWL_TOKEN to the contents of the file "token" there, or to an account's token.`,
        { cause: error },
      );
    throw new Error(
      `${coordinator} refused the token. Set DCRAWL_TOKEN to the token of an account that is not revoked or banned, or to the contents of the file "token" in its --dir.`,
      { cause: error },
    );
  } finally {
    clearInterval(progress);
    rpc.close();
    await Promise.all([workers.close(log), plugins.stop(log)]);
    release();
  }
}

/** Runs the client while the updater polls. Returns true if it stopped because a new release is staged. */
async function workUntilUpdate(
  client: Client,
  updater: Updater | undefined,
  intervalMs: number,
  stop: AbortSignal,
): Promise<boolean> {
  if (!updater) {
    await client.run(stop);
    return false;
  }
  const over = new AbortController();
  const signal = AbortSignal.any([stop, over.signal]);
  const watching = updater.watch(intervalMs, signal).finally(() => over.abort());
  try {
    await client.run(signal);
  } catch (error) {
    over.abort();
    // If the coordinator says that this client is too old, check once more for an update.
    const isTooOld = error instanceof RpcError && error.code === ERROR_CODES.clientTooOld;
    if ((await watching) || (isTooOld && (await updater.check(stop)))) return true;
    throw error;
  }
  over.abort();
  return watching;
}
