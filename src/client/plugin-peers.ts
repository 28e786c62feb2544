import { causeOf } from '../config/errors.ts';
import type { Log } from '../config/log.ts';
import type { Plugins } from '../plugins/plugins.ts';
import { openPluginStore } from '../store/plugin-store.ts';
import { StoreOutage } from '../store/store.ts';
import type { Peers } from './client.ts';
import { persistWith } from './persist.ts';

/** Puts a plug-in's store, if there is one, in the place of the usual. An archive that it refuses is offered again. */
export async function withPluginStore(peers: Peers, plugins: Plugins, log: Log): Promise<Peers> {
  const [part] = await plugins.start('store');
  if (!part) return peers;
  const describe = (error: unknown): string | undefined =>
    error instanceof StoreOutage ? undefined : `the store ${part.name} failed (${causeOf(error)}).`;
  const open = { store: openPluginStore(part), persist: persistWith({ name: 'the store', describe }, log) };
  return { ...peers, openStore: () => open };
}
