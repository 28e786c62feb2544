// The HTTP side of a coordinator: it joins JSON-RPC, the dashboard and the extensions' routes on one port.
import { hostname } from 'node:os';
import { readTlsIdentity } from '../auth/certificates.ts';
import { ensureToken } from '../auth/token.ts';
import type { Coordinator } from '../coordinator/coordinator.ts';
import { findInvited } from '../coordinator/invitations.ts';
import { type DashboardStore, openDashboard } from '../extensions/dashboard/dashboard.ts';
import { type CoordinatorApi, ERROR_CODES, RpcError } from '../protocol/api.ts';
import type { Route } from '../protocol/rpc/routes.ts';
import { startRpcServer } from '../protocol/rpc/server.ts';
import { readCrawlView } from '../results/crawl-view.ts';
import type { WritableStore } from '../store/store.ts';
import { isLoopbackHost } from '../web/url/address.ts';
import { createAccountsApi } from './accounts-api.ts';
import type { CrawlSetup } from './crawl-setup.ts';
import { openUploads } from './uploads.ts';

export interface Listener {
  url: string;
  /** The URL by which other machines reach it. */
  publicUrl: string;
  token: string;
  /** Starts to answer calls, which until then are told to retry. `localStore` is the store of `dcrawl crawl`. */
  attach(coordinator: Coordinator, localStore?: WritableStore): void;
  close(): Promise<void>;
}

/** Opens the coordinator's port, which serves JSON-RPC, the dashboard and the metrics. */
export async function listen(setup: CrawlSetup, takesClients: boolean): Promise<Listener> {
  const { dir, config, log, database, extensions, plugins } = setup;
  const { listen: address, publicUrl, tlsCert, rpcSize } = config.server;
  const token = ensureToken(dir, process.env);
  let attached: { coordinator: Coordinator; methods: Partial<CoordinatorApi> } | undefined;
  let dashboard: ReturnType<typeof openDashboard> | undefined;
  let routes: Route[] = [];
  let uploads: ReturnType<typeof openUploads> | undefined;
  const server = await startRpcServer({
    async authenticate(given, from) {
      if (!attached) throw new Error('still starting');
      const caller = await attached.coordinator.authenticate(given, token, from);
      return caller ? { ...caller, api: { ...caller.api, ...attached.methods } } : findInvited(database, given);
    },
    routes: () => routes,
    listen: address,
    identity: readTlsIdentity(config.server),
    maxBytes: rpcSize,
    log,
  });
  const isEverywhere = address.host === '0.0.0.0' || address.host === '[::]';
  if (!tlsCert && (isEverywhere || !isLoopbackHost(address.host))) {
    log.warn(
      'this address reaches beyond loopback, and tokens will travel in the clear. Use --tls-cert and --tls-key.',
    );
  }
  return {
    url: server.url,
    publicUrl: publicUrl ?? (isEverywhere ? server.url.replace(address.host, hostname()) : server.url),
    token,
    attach(coordinator, localStore) {
      const methods: Partial<CoordinatorApi> = Object.assign(
        createAccountsApi(database),
        ...extensions.map((extension) => extension.methods?.(coordinator)),
      );
      if (takesClients) methods.getUpload = (uploads = openUploads(coordinator)).getUpload;
      else methods.getJob = refuseClient;
      attached = { coordinator, methods };
      const store: DashboardStore = {
        async check() {
          if (localStore) return localStore.check();
          const { checkClientsStore } = await import('./check-store.ts');
          await checkClientsStore(config, coordinator.snapshot.config.server.store, token);
        },
        async readPageStart(url) {
          const { readStart } = await import('../results/stored-text.ts');
          return readStart(await readCrawlView(dir, database, {}, plugins), url);
        },
      };
      // The build puts the page beside this bundle.
      dashboard = openDashboard({ database, coordinator, extensions, store, assets: new URL('./', import.meta.url) });
      routes = [...dashboard.routes, ...extensions.flatMap((extension) => extension.routes ?? [])];
    },
    close() {
      dashboard?.close();
      uploads?.close();
      return server.close();
    },
  };
}

async function refuseClient(): Promise<never> {
  throw new RpcError(ERROR_CODES.forbidden, 'this is `dcrawl crawl`, which takes no other clients; use `dcrawl serve`');
}
