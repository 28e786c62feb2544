// The one place that decides who is charged with a failed fetch: the URL, its host, or this client.
import { LRUCache } from 'lru-cache';
import type { Lease, Task } from '../../protocol/messages/jobs.ts';
import type { HostOutage } from '../../protocol/messages/reports.ts';
import { backoffMs } from '../../runtime/backoff.ts';
import { isGatewayStatus } from '../../web/http/status.ts';
import { hostOf } from '../../web/url/url.ts';
import { FetchError, Interrupted, ProxyUnavailable } from '../fetch-error.ts';
import { isForwarded } from '../net/proxy.ts';
import type { FetchContext } from './context.ts';
import type { Attempt, UrlFetcher } from './url-fetcher.ts';

/** What the policy has the crawl loop do. */
export interface FailureActions {
  /** Makes the attempt's result the URL's outcome. */
  acceptAsFinal(attempt: Attempt): void;
  /** Tries the URL again under this lease, after the URLs that have not been tried. */
  retry(attempt: Attempt, delayMs: number): void;
  /** Returns the URL to the frontier with the lease. */
  handBack(attempt: Attempt): void;
  /** Ends the lease. With an outage, the frontier opens the host's circuit breaker. */
  endLease(outage?: HostOutage): void;
}

/** A failed request that may be the URL's fault or the start of an outage. What happens next on its origin tells. */
interface Suspect {
  attempt: Attempt;
  error: FetchError;
  failedAt: number;
  /** It was the URL's last try, so the attempt is held until the origin is known to be up. */
  isHeld: boolean;
}

/** A host that must be left alone for longer than this waits in the frontier, and frees its place for another. */
export const MAX_PAUSE_MS = 60_000;
/** After this many failures in a row, a page that has worked is requested to see whether the origin is up. */
const RUN_LENGTH = 3;
/** While that page keeps working, the run that it takes doubles up to this. */
const MAX_RUN_LENGTH = 24;
const MAX_RETRY_WAIT_MS = 30_000;
/**
 * After this many gateway errors, a cache may be hiding an outage by serving some pages, the control page among them.
 */
const MANY_GATEWAY_ERRORS = 6;
/**
 * The wait before each further try then, while other pages work and while none does. It is multiplied by the tries so
 * far.
 */
const GATEWAY_RETRY_WAIT_MS = { mixed: 10_000, unbroken: 30_000 };

/** Judges the attempts of one lease. */
export class FailurePolicy {
  /** The origins whose circuit breaker was open, and which have answered since. */
  readonly recovered: string[] = [];
  /**
   * The origin that the last request checked and found up. It passes to the next lease, as a long delay allows each lease
   * only one request, and the check would otherwise be repeated for ever.
   */
  checkedOrigin: string | undefined;
  readonly #lease: Lease;
  readonly #context: FetchContext;
  readonly #fetcher: UrlFetcher;
  readonly #actions: FailureActions;
  readonly #outages: Map<string, NonNullable<Lease['outages']>[number]>;
  /** By origin, in the order that they failed. */
  readonly #suspects = new Map<string, Suspect[]>();
  #runLength = RUN_LENGTH;
  #gatewayErrors = 0;
  #gatewayErrorsInARow = 0;
  /** The origins that have given this lease anything but a failure of their own. */
  readonly #answered = new Set<string>();
  #hasEndedLease = false;

  constructor(lease: Lease, context: FetchContext, fetcher: UrlFetcher, actions: FailureActions) {
    this.#lease = lease;
    this.#context = context;
    this.#fetcher = fetcher;
    this.#actions = actions;
    this.#outages = new Map(lease.outages?.map((outage) => [outage.origin, outage]));
    this.checkedOrigin = lease.memory?.checkedOrigin;
    if (this.checkedOrigin) this.#answered.add(this.checkedOrigin);
  }

  /** Puts the URLs of origins that were down last, as another origin of the host may work. */
  inProbeOrder(tasks: readonly Task[]): Task[] {
    const down = tasks.filter((task) => this.isProbe(task));
    // The first URLs failed last time, and may be broken. Probing with another cannot mistake them for an outage.
    if (down.length > 1 && this.#fetcher.hasControlPage(originOf(down[0]!))) down.unshift(down.pop()!);
    return [...tasks.filter((task) => !this.isProbe(task)), ...down];
  }

  /** Tells whether a request for the URL would probe an origin that was down. Probes go one at a time. */
  isProbe(task: Task): boolean {
    return this.#outages.size > 0 && this.#outages.get(originOf(task))?.isGivenUp === false;
  }

  /** Returns the error with which the URL fails unrequested, if the frontier has given up on its origin. */
  givenUpError(task: Task): FetchError | undefined {
    const outage = this.#outages.size > 0 ? this.#outages.get(originOf(task)) : undefined;
    if (!outage?.isGivenUp) return undefined;
    // Where no page has ever worked, a run of error pages says nothing of the other pages.
    if (outage.reason.startsWith('http-') && !this.#fetcher.hasControlPage(outage.origin)) return undefined;
    return new FetchError(outage.reason, `gave up on the host: ${outage.detail}`);
  }

  async judge(attempt: Attempt): Promise<void> {
    const { error, task } = attempt;
    const origin = originOf(task);
    this.checkedOrigin = undefined;
    if (!error?.traits.stage) {
      this.#answered.add(origin);
      this.#gatewayErrorsInARow = 0;
      if (attempt.answeredAt !== undefined) this.#noteAnswer(origin, attempt.answeredAt);
      return this.#chargeUrl(attempt);
    }
    if (this.#hasEndedLease) return this.#actions.handBack(attempt);
    // An older coordinator has no circuit breaker, and one that has given up will not open it again.
    if (!this.#lease.outages || this.#outages.get(origin)?.isGivenUp) return this.#chargeUrl(attempt);

    const isLongPause = (error.traits.retryAfterMs ?? 0) > MAX_PAUSE_MS;
    // It may be this URL alone that asks for a pause, so the next lease tries the others first.
    if (isLongPause) task.attempts ||= 1;
    if (isLongPause || blocksWholeOrigin(error)) {
      this.#actions.handBack(attempt);
      return this.#chargeOrigin(origin, error);
    }

    const isHeld = !this.#scheduleRetry(attempt, error);
    const suspects = this.#suspects.get(origin) ?? [];
    this.#suspects.set(origin, [...suspects, { attempt, error, failedAt: performance.now(), isHeld }]);
  }

  /** Returns an origin that must be tested before the crawl goes on. `isIdle` says that no URL can be tried soon. */
  originToCheck(next: Task | undefined, isIdle: boolean): string | undefined {
    // Otherwise all of a URL's tries could fall into an outage that ends just before the check that follows them.
    if (next && this.#needsCheckBefore(next)) return originOf(next);
    for (const [origin, suspects] of this.#suspects) {
      const isRun = suspects.length >= this.#runLength || this.#outages.has(origin);
      if (isRun || (isIdle && suspects.some(({ isHeld }) => isHeld))) return origin;
    }
    return undefined;
  }

  /**
   * Requests a page that has worked. If that fails too, the origin is down; if not, the failures were the URLs' own.
   */
  async check(origin: string): Promise<void> {
    const suspects = this.#suspects.get(origin) ?? [];
    const error = suspects.at(-1)?.error;
    // A gateway often serves robots.txt by itself, so without a working page its errors are believed.
    const isGatewayRun =
      !this.#fetcher.hasControlPage(origin) &&
      isGatewayStatus(error?.traits.status) &&
      (suspects.length >= RUN_LENGTH || this.#outages.has(origin));
    const failure = isGatewayRun ? error : await this.#fetcher.requestControlPage(origin);
    this.checkedOrigin = failure ? undefined : origin;
    if (failure) return this.#chargeOrigin(origin, failure);
    const runLength = this.#runLength;
    this.#answered.add(origin);
    this.#noteAnswer(origin, Infinity);
    // The pauses after 429 double until a request succeeds, so a longer run of those would stall the host.
    if (error?.traits.status !== 429) this.#runLength = Math.min(2 * runLength, MAX_RUN_LENGTH);
  }

  /** Lets go of the held attempts as the lease ends. They are final if the host's delay leaves no room for a check. */
  close(isFinal: boolean): void {
    for (const { attempt, isHeld } of [...this.#suspects.values()].flat()) {
      if (isHeld && isFinal) this.#actions.acceptAsFinal(attempt);
      else if (isHeld) this.#actions.handBack(attempt);
    }
    this.#suspects.clear();
  }

  /** The origin answered a request that was sent at `sentAt`, so the failures before that were their URLs' own. */
  #noteAnswer(origin: string, sentAt: number): void {
    this.#runLength = RUN_LENGTH;
    if (this.#outages.delete(origin)) this.recovered.push(origin);
    const suspects = this.#suspects.get(origin);
    if (!suspects) return;
    const later = suspects.filter(({ failedAt }) => failedAt > sentAt);
    if (later.length > 0) this.#suspects.set(origin, later);
    else this.#suspects.delete(origin);
    for (const { attempt, failedAt, isHeld } of suspects)
      if (isHeld && failedAt <= sentAt) this.#actions.acceptAsFinal(attempt);
  }

  #chargeUrl(attempt: Attempt): void {
    const { error, task } = attempt;
    const isGivenUp = this.#outages.get(originOf(task))?.isGivenUp;
    if (!error?.traits.isTransient || isGivenUp || !this.#scheduleRetry(attempt, error))
      this.#actions.acceptAsFinal(attempt);
  }

  /** Counts the attempt and schedules the next. Returns false if the URL has no try left. */
  #scheduleRetry(attempt: Attempt, error: FetchError): boolean {
    const { task } = attempt;
    const { traits } = error;
    const { truncations } = this.#context;
    // A probe is never a URL's last try: the outage may end before the check that follows, which would blame the URL.
    const retries = this.#retriesFor(error) + Number(this.isProbe(task));
    const isFirstTruncation = traits.truncation && truncations.record(task, traits.truncation);
    // A cut-off body must be seen twice to be kept, and the earlier tries may have been another client's.
    if (task.attempts >= retries && !(isFirstTruncation && retries > 0)) return false;
    task.attempts++;
    this.#actions.retry(attempt, this.#retryWaitMs(task, traits.status));
    return true;
  }

  #retryWaitMs({ attempts }: Task, status: number | undefined): number {
    if (isGatewayStatus(status)) {
      this.#gatewayErrors++;
      this.#gatewayErrorsInARow++;
      if (this.#gatewayErrorsInARow > MANY_GATEWAY_ERRORS)
        return Math.min(GATEWAY_RETRY_WAIT_MS.unbroken * attempts, MAX_PAUSE_MS);
      if (this.#gatewayErrors > MANY_GATEWAY_ERRORS)
        return Math.min(GATEWAY_RETRY_WAIT_MS.mixed * attempts, MAX_RETRY_WAIT_MS);
    }
    return backoffMs(attempts, MAX_RETRY_WAIT_MS);
  }

  /** Tells whether a URL is at its last try, and the origin has not been seen to work since the one before. */
  #needsCheckBefore(task: Task): boolean {
    if (task.attempts === 0 || !this.#lease.outages) return false;
    const origin = originOf(task);
    if (!this.#fetcher.hasControlPage(origin) || this.#outages.has(origin)) return false;
    const failure = this.#suspects.get(origin)?.findLast(({ attempt }) => attempt.task === task);
    return task.attempts >= this.#retriesFor(failure?.error) && (failure !== undefined || !this.#answered.has(origin));
  }

  /** A 429 is about our request rate and not about the page, so it gets more tries. */
  #retriesFor(error: FetchError | undefined): number {
    const { retries, checksLinks } = this.#context.settings;
    return retries * (error?.traits.status === 429 && !checksLinks ? 3 : 1);
  }

  /** Ends the lease with no URL charged, and reports an outage of the host unless this client is at fault. */
  async #chargeOrigin(origin: string, error: FetchError): Promise<void> {
    if (this.#hasEndedLease) return;
    this.#hasEndedLease = true;
    for (const { attempt, isHeld } of [...this.#suspects.values()].flat()) if (!isHeld) attempt.task.attempts--;
    this.close(false);
    this.#actions.endLease();

    const hasAnswered = this.#fetcher.hostClient.hasAnswered(origin);
    if (await isOwnNetworkAtFault(new URL(origin), hasAnswered, error, this.#context)) return;
    const { stage, isTransient } = error.traits;
    this.#actions.endLease({
      origin,
      reason: error.reason,
      detail: error.message.slice(0, 500),
      wasUp: blocksWholeOrigin(error) ? hasAnswered : this.#fetcher.hasControlPage(origin),
      isUnreachable: stage !== 'request' || error.reason === 'timeout',
      isPermanent: !isTransient,
    });
  }
}

/** Judges failures on what a page needs, such as a script or an image. They are never the fault of the page's host. */
export class ResourcePolicy {
  readonly #context: FetchContext;
  readonly #unreachable = new LRUCache<string, { failures: number; failedAt: number; error: FetchError }>({
    max: 10_000,
    ttl: 300_000,
  });

  constructor(context: FetchContext) {
    this.#context = context;
  }

  /** Returns a final error if the origin has used up its tries, so that a dead one does not hold up every page. */
  givenUpError(url: URL): FetchError | undefined {
    const known = this.#unreachable.get(url.origin);
    if (!known || known.failures <= this.#context.settings.retries) return undefined;
    return new FetchError(known.error.reason, known.error.message);
  }

  noteAnswer(url: URL): void {
    this.#unreachable.delete(url.origin);
  }

  /** Returns the error for the page. A transient one has the page tried again. */
  async judge(url: URL, error: FetchError): Promise<Error> {
    if (blocksWholeOrigin(error)) {
      if (await isOwnNetworkAtFault(url, false, error, this.#context)) return new Interrupted();
      const { failures = 0, failedAt = -Infinity } = this.#unreachable.get(url.origin) ?? {};
      // Requests that fail together count once.
      if (performance.now() - failedAt >= 1000)
        this.#unreachable.set(url.origin, { failures: failures + 1, failedAt: performance.now(), error });
    }
    const { isTransient, isSkip } = error.traits;
    return this.givenUpError(url) ?? new FetchError(error.reason, error.message, { isTransient, isSkip });
  }
}

/** Handles an error that is no `FetchError`. Returns true if the URL should just go back to the queue. */
export function handleInterruption(error: unknown, { monitor, settings }: FetchContext): boolean {
  if (error instanceof ProxyUnavailable) monitor.noteProxyFailure(error, settings);
  return error instanceof ProxyUnavailable || error instanceof Interrupted;
}

/** Tells whether no URL of the origin can be fetched while this error lasts. */
function blocksWholeOrigin({ traits }: FetchError): boolean {
  return traits.stage === 'dns' || traits.stage === 'connect' || Boolean(traits.isOnRobots);
}

async function isOwnNetworkAtFault(
  url: URL,
  hasAnswered: boolean,
  error: FetchError,
  context: FetchContext,
): Promise<boolean> {
  const { status } = error.traits;
  // A response proves that the network works, unless it may be the proxy's own.
  if (status !== undefined && !(isGatewayStatus(status) && isForwarded(url, context.network.proxy))) return false;
  return context.monitor.isAtFault(hostOf(url), hasAnswered, error, context.settings);
}

function originOf({ url }: Task): string {
  const end = url.indexOf('/', 8);
  return end < 0 ? url : url.slice(0, end);
}
