import type { Task } from '../../protocol/messages/jobs.ts';
import type { HostRow } from '../db/rows.ts';
import type { UrlChooser } from '../scheduler-hooks.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { dequeueUrls, pagesOf, readAhead } from './dequeue.ts';

/** Under `--focus`, a host waits while its best URL has less than this share of the best prospect anywhere. */
const MIN_SHARE_OF_BEST = 1 / 3;
/** But it first gets this part of an equal share of the budget, as its front page may say nothing of the topic. */
const EXPLORED_SHARE = 1 / 4;

/** Keeps one job within `server.urls_per_job` and `--max-pages`. */
export class JobBudget {
  readonly hosts: number;
  urlsLeft: number;
  readonly #tx: FrontierTransaction;
  readonly #perHost: number;
  readonly #chooser: UrlChooser | undefined;
  #hasHealthyWork: boolean | undefined;
  #bestProspect: number | undefined;

  constructor(tx: FrontierTransaction, chooser: UrlChooser | undefined) {
    this.#chooser = chooser;
    const { urlsPerJob, recrawl } = tx.rules;
    this.#tx = tx;
    this.hosts = Math.max(1, tx.readCounter('hosts'));
    this.urlsLeft =
      recrawl.continuous || tx.readCounter('due') > 0
        ? urlsPerJob
        : Math.min(urlsPerJob, Math.max(0, this.#pagesLeft) + tx.readCounter('assets:queued'));
    if (tx.rules.controlState.isPaused) this.urlsLeft = 0;
    // Near the end of a page budget, the first host must not take all of it.
    this.#perHost = Math.ceil(this.#pagesLeft / this.hosts);
  }

  /** Takes URLs from one host after the other, until the job is full. */
  async *takeFrom(hosts: readonly HostRow[]): AsyncIterable<{ host: HostRow; urls: Task[] }> {
    let readUpTo = this.#chooser ? hosts.length : 0;
    for (let i = 0; i < hosts.length && this.urlsLeft > 0; i++) {
      if (i === readUpTo)
        readUpTo += await readAhead(this.#tx, hosts.slice(i), { all: this.urlsLeft, fresh: this.#perHost });
      yield { host: hosts[i]!, urls: await this.#take(hosts[i]!) };
    }
  }

  async #take(host: HostRow): Promise<Task[]> {
    const mustYield = this.#tx.rules.maxPages < Infinity && (await this.#leavesBudgetToOthers(host));
    const tasks = await dequeueUrls(
      this.#tx,
      host,
      {
        all: this.urlsLeft,
        fresh: mustYield ? 0 : Math.min(this.#perHost, this.#pagesLeft),
      },
      this.#chooser,
    );
    this.urlsLeft -= tasks.length;
    return tasks;
  }

  async #leavesBudgetToOthers(host: HostRow): Promise<boolean> {
    const { tables, rules } = this.#tx;
    if (host.isDeprioritized) return (this.#hasHealthyWork ??= await tables.hosts.hasHealthyWork());
    if (rules.hostOrder.needs !== 'prospect' || rules.urlOrder.needs !== 'prospect') return false;
    if (pagesOf(host) + host.leased < (EXPLORED_SHARE * rules.maxPages) / this.hosts) return false;
    this.#bestProspect ??= -(await tables.hosts.bestPriority());
    return (host.notes.prospect ?? 1) < MIN_SHARE_OF_BEST * this.#bestProspect;
  }

  get #pagesLeft(): number {
    return this.#tx.rules.maxPages - this.#tx.countPages('done') - this.#tx.countPages('leased');
  }
}
