import { readFile } from 'node:fs/promises';
import { causeOf } from '../config/errors.ts';
import { hostNamed } from '../config/kinds.ts';
import type { Coordinator } from '../coordinator/coordinator.ts';
import type { Database, Tables } from '../frontier/tables.ts';
import { HttpError, json, type Route } from '../protocol/routes.ts';
import { History } from './history.ts';
import { readMetrics } from './metrics.ts';
import type { Overview, Panel } from './overview-shape.ts';
import { readOverview } from './overview.ts';

/** What another part of dcrawl shows on the dashboard. */
export type Contribution = (tables: Tables) => Promise<{ panels: Panel[]; warnings: string[] }>;

export interface DashboardOptions {
  database: Database;
  coordinator: Coordinator;
  /** The folder of the page's built files. */
  assets: URL;
  contributions: readonly Contribution[];
  /** Throws if the store is away. */
  checkStore(): Promise<void>;
  /** The start of a stored page, as text. */
  readStored(url: string): Promise<string>;
}

const TYPES: Record<string, string> = { html: 'text/html', js: 'text/javascript', css: 'text/css' };
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const STORE_CHECK_MS = 5000;

/** The page holds no data, and is open. It asks for the token, and sends it with each call, so there is no cookie to abuse. */
export function openDashboard(options: DashboardOptions): { routes: Route[]; close(): void } {
  const { database, coordinator, assets, contributions } = options;
  const history = new History(database, () => coordinator.plan.rules.steering.isPaused);
  let storeWarnings: string[] = [];
  let checkedAt = -Infinity;

  /** Only while somebody looks, and never in their way. */
  function checkStore(): void {
    if (performance.now() - checkedAt < STORE_CHECK_MS) return;
    checkedAt = Infinity;
    void options
      .checkStore()
      .then(
        () => [],
        (error: unknown) => [`The store is away (${causeOf(error)}). Clients keep their pages, and wait for it.`],
      )
      .then((warnings) => {
        storeWarnings = warnings;
        checkedAt = performance.now();
      });
  }

  async function overviewOf(tables: Tables, host: string): Promise<Overview> {
    const overview = await readOverview(tables, coordinator.plan.rules, history, host);
    const parts = [];
    for (const contribute of contributions) parts.push(await contribute(tables));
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
        return json(await database.read((tables) => overviewOf(tables, hostNamed(host) ?? host)));
      },
    },
    {
      path: /^\/dashboard\/stored$/,
      role: () => 'reader',
      answer: async (query) =>
        json(
          await options
            .readStored(query.get('url') ?? '')
            .catch((error: unknown) => Promise.reject(new HttpError(404, causeOf(error)))),
        ),
    },
    { path: /^\/metrics$/, role: () => 'reader', answer: () => readMetrics(database, coordinator.plan.rules) },
    {
      path: /^\/healthz$/,
      role: () => null,
      async answer() {
        await database
          .read((tables) => tables.counts())
          .catch(() => Promise.reject(new HttpError(503, 'the database is away')));
        if (!coordinator.canWrite) throw new HttpError(503, 'the database takes no writes');
        return json({ ok: true });
      },
    },
  ];
  return { routes, close: () => history.close() };
}
