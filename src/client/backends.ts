import type { Plugins } from '../plugins/loader.ts';
import type { ClientApi } from '../protocol/api.ts';
import { describeError } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import { BackoffRetrier, type Retrier } from '../runtime/retry.ts';
import { openPluginStore } from '../store/plugin-store.ts';
import { StoreOutage, type WritableStore } from '../store/store.ts';
import type { Throttle } from './limits/throttle.ts';

/** How a client reaches the coordinator and the store: over the network, or within the process. */
export interface Backends {
  api: ClientApi;
  /** Retries the calls to `api`. */
  retrier: Retrier;
  /** Opens the store that a job names. The URL is null inside `dcrawl crawl`. */
  openStore(url: string | null, throttle?: Throttle): StoreBackend;
  /** The coordinator may send this client to private addresses. */
  isTrusted: boolean;
}

/** A store, and how its calls are retried. */
export interface StoreBackend {
  store: WritableStore;
  retrier: Retrier;
}

/** Replaces the store by a plug-in's, if one is configured. A failed upload to it is retried. */
export async function withPluginStore(backends: Backends, plugins: Plugins, log: Log): Promise<Backends> {
  const [plugin] = await plugins.start('store');
  if (!plugin) return backends;
  const describeTransient = (error: unknown): string | undefined =>
    error instanceof StoreOutage ? undefined : `the store ${plugin.name} failed (${describeError(error)}).`;
  const backend = {
    store: openPluginStore(plugin),
    retrier: new BackoffRetrier({ name: 'the store', describeTransient }, log),
  };
  return { ...backends, openStore: () => backend };
}
