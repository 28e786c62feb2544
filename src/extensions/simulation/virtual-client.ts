import { hash } from 'node:crypto';
import type { Frontier } from '../../frontier/frontier.ts';
import { makeClientId } from '../../frontier/scheduling/clients.ts';
import type { Task } from '../../protocol/messages/jobs.ts';
import type { Outcome, Report } from '../../protocol/messages/reports.ts';
import type { SimulatedPage } from './web.ts';

export const HOSTS_PER_CLIENT = 4;
export const TOPIC = 'tides';

export interface World {
  now: number;
  /** Fetches a page, and gives its version. */
  fetch(url: string): { page: SimulatedPage; version: number };
}

/** A client that keeps the protocol and each host's delay, and makes at most one request to a host in a step. */
export class VirtualClient {
  readonly #frontier: Frontier;
  readonly #account: string;
  readonly #region: number;
  readonly #held = new Map<number, { tasks: Task[]; delayMs: number; nextAt: number; isRecalled: boolean }>();

  constructor(frontier: Frontier, account: string, region: number) {
    this.#frontier = frontier;
    this.#account = account;
    this.#region = region;
  }

  async step(world: World): Promise<void> {
    const request = { client: 'c', maxHosts: HOSTS_PER_CLIENT, waitMs: 0, untilDone: false };
    const job = await this.#frontier.findWork({ account: this.#account }, request, { isFirst: true, isLast: true });
    for (const { lease, urls, delayMs } of job.leases)
      this.#held.set(lease, { tasks: urls, delayMs, nextAt: 0, isRecalled: false });
    for (const { lease, urls } of job.refills) this.#held.get(lease)!.tasks.push(...urls);
    for (const lease of job.recalls) this.#held.get(lease)!.isRecalled = true;

    const reports: Report[] = [];
    for (const [lease, host] of this.#held) {
      const report: Report = { lease, links: [], outcomes: [] };
      const task = host.nextAt <= world.now && !host.isRecalled ? host.tasks.shift() : undefined;
      if (task) {
        const { page, version } = world.fetch(task.url);
        const delayMs = Math.max(host.delayMs, page.site.crawlDelayMs);
        const latencyMs = page.site.region === this.#region ? 30 : 200;
        host.nextAt = world.now + delayMs;
        Object.assign(report, buildReport(task, page, version, world.now), {
          memory: { delayMs, crawlDelayMs: delayMs, latencyMs, strikes: 0, origins: [] },
        });
      }
      report.release = host.isRecalled || (!task && host.tasks.length === 0);
      if (report.release) this.#held.delete(lease);
      if (task || report.release) reports.push({ ...report, waitMs: Math.max(0, host.nextAt - world.now - 1) });
    }
    if (reports.length > 0) await this.#frontier.report(makeClientId(this.#account, 'c'), reports);
  }

  async leave(): Promise<void> {
    this.#held.clear();
    await this.#frontier.report(makeClientId(this.#account, 'c'), [], true);
  }
}

function buildReport(
  { id, url, depth, known }: Task,
  page: SimulatedPage,
  version: number,
  fetchedAt: number,
): Partial<Report> {
  const sha256 = hash('sha256', `${url} ${version}`);
  const capture = {
    archive: 'none',
    entry: '',
    status: 200,
    contentType: null,
    bytes: 0,
    sha256,
    saved: 'raw' as const,
    title: null,
    noindex: false,
    fetchedAt,
  };
  const outcome: Outcome = {
    id,
    state: 'done',
    ...(known?.sha256 === sha256 ? { unchanged: true } : { captures: [capture] }),
  };
  // A page's links never change here, so only the first visit has any to tell.
  const targets = known ? [] : page.links;
  const links = targets.map((target) => ({ url: target.url, kind: 'page' as const, depth: depth + 1, hops: 0 }));
  return {
    links,
    outlinks: known
      ? []
      : [
          {
            id,
            relevance: Number(page.isOnTopic),
            links: targets.map((target) => ({ url: target.url, text: anchorText(page, target) })),
          },
        ],
    outcomes: [outcome],
  };
}

/** One in three links to a page on the topic names it, and one in fifty of the others. */
function anchorText(source: SimulatedPage, target: SimulatedPage): string {
  return (source.number + target.number) % (target.isOnTopic ? 3 : 50) === 0 ? TOPIC : '';
}
