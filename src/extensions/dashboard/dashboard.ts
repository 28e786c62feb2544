import { readFile } from 'node:fs/promises';
import { hostNamed } from '../../config/value-types.ts';
import type { Coordinator } from '../../coordinator/coordinator.ts';
import type { Attachment } from '../../extension-api/extension.ts';
import type { Database, Tables } from '../../frontier/db/database.ts';
import { HttpError, json, type Route } from '../../protocol/rpc/routes.ts';
import { describeError } from '../../runtime/errors.ts';
import { RateHistory } from './history.ts';
import { readMetrics } from './metrics.ts';
import { readOverview } from './overview.ts';
import type { Overview } from './overview-types.ts';

/** What the dashboard needs from the store. */
export interface DashboardStore {
  /** Throws if clients could not store an archive now. */
  check(): Promise<void>;
  /** Returns the start of a stored page, as text. */
  readPageStart(url: string): Promise<string>;
}

export interface DashboardOptions {
  database: Database;
  coordinator: Coordinator;
  /** The folder of the page's built files. */
  assets: URL;
  extensions: readonly Attachment[];
  store: DashboardStore;
}

const TYPES: Record<string, string> = { html: 'text/html', js: 'text/javascript', css: 'text/css' };
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const STORE_CHECK_MS = 5000;

/**
 * Returns the dashboard's routes. The page holds no data and needs no login. It asks for the token and sends it with
 * each call, so there is no cookie to abuse.
 */
export function openDashboard(options: DashboardOptions): { routes: Route[]; close(): void } {
  const { database, coordinator, assets, extensions, store } = options;
  const history = new RateHistory(database, () => coordinator.snapshot.rules.controlState.isPaused);
  let storeWarnings: string[] = [];
  let checkedAt = -Infinity;

  /** Checks the store in the background, and only while somebody has the dashboard open. */
  function checkStore(): void {
    if (performance.now() - checkedAt < STORE_CHECK_MS) return;
    checkedAt = Infinity;
    void store
      .check()
      .then(
        () => [],
        (error: unknown) => [
          `The store is unreachable (${describeError(error)}). Clients keep their pages, and wait for it.`,
        ],
      )
      .then((warnings) => {
        storeWarnings = warnings;
        checkedAt = performance.now();
      });
  }

  async function buildOverview(tables: Tables, host: string): Promise<Overview> {
    const overview = await readOverview(tables, coordinator.snapshot.rules, history, host);
    const parts = [];
    for (const extension of extensions) if (extension.panels) parts.push(await extension.panels(tables));
    return {
      ...overview,
      warnings: [...storeWarnings, ...overview.warnings, ...parts.flatMap(({ warnings }) => warnings)],
      panels: parts.flatMap(({ panels }) => panels),
    };
  }

  const routes: Route[] = [
    {
      path: /^\/(?:dashboard\.(js|css))?$/,
      role: () => null,
      answer: async (_query, [type = 'html']) => ({
        type: `${TYPES[type]}; charset=utf-8`,
        body: await readFile(new URL(`dashboard.${type}`, assets)),
        headers: { 'content-security-policy': POLICY },
      }),
    },
    {
      path: /^\/dashboard\/overview$/,
      role: () => 'reader',
      async answer(query) {
        const host = query.get('host')?.trim() ?? '';
        checkStore();
        return json(await database.read((tables) => buildOverview(tables, hostNamed(host) ?? host)));
      },
    },
    {
      path: /^\/dashboard\/stored$/,
      role: () => 'reader',
      answer: async (query) =>
        json(
          await store
            .readPageStart(query.get('url') ?? '')
            .catch((error: unknown) => Promise.reject(new HttpError(404, describeError(error)))),
        ),
    },
    {
      path: /^\/metrics$/,
      role: () => 'reader',
      answer: () => readMetrics(database, coordinator.snapshot.rules, extensions),
    },
    {
      path: /^\/healthz$/,
      role: () => null,
      async answer() {
        await database
          .read((tables) => tables.counters.read())
          .catch(() => Promise.reject(new HttpError(503, 'the database is unreachable')));
        if (!coordinator.canWrite) throw new HttpError(503, 'the database takes no writes');
        return json({ ok: true });
      },
    },
  ];
  return { routes, close: () => history.close() };
}
