import { hostname } from 'node:os';
import { readIdentity } from '../config/certificates.ts';
import { type DataDir, ensureToken } from '../config/data-dir.ts';
import type { Log } from '../config/log.ts';
import type { Config } from '../config/schema.ts';
import { openDashboard } from '../dashboard/dashboard.ts';
import { scalingPanel } from '../fleet/panel.ts';
import { releaseRoutes } from '../fleet/releases.ts';
import { ERROR_CODES, RpcError } from '../protocol/api.ts';
import type { Route } from '../protocol/routes.ts';
import { startRpcServer } from '../protocol/rpc-server.ts';
import { isLoopbackHost } from '../web/address.ts';
import type { OpenCrawl } from './open-crawl.ts';
import { viewOf } from './read-crawl.ts';

export interface Listener {
  url: string;
  /** The same, for other machines. */
  publicUrl: string;
  token: string;
  /** Until then, calls are told to come again. */
  attach(crawl: OpenCrawl, checkStore: () => Promise<void>): void;
  close(): Promise<void>;
}

/** The coordinator's address: JSON-RPC, the dashboard and the metrics. */
export async function listen(
  { dir, config, log }: { dir: DataDir; config: Config; log: Log },
  takesClients: boolean,
): Promise<Listener> {
  const { listen: address, publicUrl, tlsCert, rpcSize } = config.server;
  const token = ensureToken(dir, process.env);
  let crawl: OpenCrawl | undefined;
  let dashboard: ReturnType<typeof openDashboard> | undefined;
  let routes: Route[] = [];
  const server = await startRpcServer({
    async authenticate(given, from) {
      if (!crawl) throw new Error('still starting');
      const caller = await crawl.coordinator.authenticate(given, token, from);
      return caller && !takesClients ? { ...caller, api: { ...caller.api, getJob: refuseClient } } : caller;
    },
    routes: () => routes,
    listen: address,
    identity: readIdentity(config.server),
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
    attach(open, checkStore) {
      const { database, coordinator, desk } = (crawl = open);
      dashboard = openDashboard({
        database,
        coordinator,
        // The build puts the page beside this bundle.
        assets: new URL('./', import.meta.url),
        contributions: [...(desk ? [desk.panels] : []), scalingPanel],
        checkStore,
        readStored: async (url) =>
          (await import('./stored-text.ts')).readStart(await viewOf(dir, database, {}, open.plugins), url),
      });
      routes = [...dashboard.routes, ...(desk?.routes ?? []), ...releaseRoutes(dir.releases)];
    },
    close: () => (dashboard?.close(), server.close()),
  };
}

async function refuseClient(): Promise<never> {
  throw new RpcError(ERROR_CODES.forbidden, 'this is `dcrawl crawl`, which takes no other clients; use `dcrawl serve`');
}
