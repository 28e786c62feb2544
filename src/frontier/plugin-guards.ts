import type { Order, Strategy, UrlFilter, WaitingHost } from '../plugins/api.ts';
import type { Named } from '../plugins/loader.ts';
import { describeError } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import { FILTERED } from '../web/url/admission.ts';
import type { Affinity, HostOrder, UrlOrder } from './ranking/order.ts';

/**
 * The plug-ins that the frontier runs, wrapped so that they get copies of its data and their errors never fail a
 * transaction.
 */
export interface GuardedPlugins {
  filters: UrlFilter[];
  strategy?: { name: string; urlOrder?: UrlOrder; hostOrder?: HostOrder; affinity?: Affinity };
}

type Guard = <T>(name: string, subject: string, fallback: T, work: () => T) => T;

/** Distinct reasons are limited, as each is a counter that every transaction reads. */
const MAX_REASONS = 50;
const MAX_WARNINGS = 10;

export function guardPlugins(
  filters: readonly Named<UrlFilter>[],
  strategy: Named<Strategy> | undefined,
  log: Log,
): GuardedPlugins {
  let warnings = 0;
  const guard: Guard = (name, subject, fallback, work) => {
    try {
      const result = work();
      if (!(result instanceof Promise)) return result;
      result.catch(() => {});
      throw new Error('it cannot be async');
    } catch (error) {
      if (++warnings <= MAX_WARNINGS)
        log.warn(
          `${name} failed on ${subject} (${describeError(error)})${warnings === MAX_WARNINGS ? '. Later failures are not logged.' : ''}`,
        );
      return fallback;
    }
  };
  return {
    filters: filters.map((filter) => guardFilter(filter, guard)),
    strategy: strategy && guardStrategy(strategy, guard),
  };
}

function guardFilter({ name, part }: Named<UrlFilter>, guard: Guard): UrlFilter {
  const reasons = new Set<string>();
  return {
    reasonToSkip({ href }, { kind, depth, hops, nofollow }) {
      const said = guard(name, href, 'failed', () => part.reasonToSkip(new URL(href), { kind, depth, hops, nofollow }));
      if (!said) return undefined;
      const reason = String(said)
        .toLowerCase()
        .replace(/[^a-z\d]+/g, '-')
        .slice(0, 30);
      if (reasons.size < MAX_REASONS) reasons.add(reason);
      return FILTERED + (reasons.has(reason) ? reason : 'other');
    },
  };
}

function guardStrategy({ name, part }: Named<Strategy>, guard: Guard): GuardedPlugins['strategy'] {
  const { urlOrder, hostOrder, assignment } = part;
  const hostOf = ({ id, name: host, done, readyAt }: WaitingHost): WaitingHost => ({ id, name: host, done, readyAt });
  const priority = <Row>(order: Order<Row>, subject: string, row: Row, random: () => number): number =>
    guard(name, subject, 0, () => {
      const value = order.priorityOf(row, random) ?? 0;
      if (!Number.isFinite(value)) throw new Error(`the priority is ${value}, and not a finite number`);
      return value;
    });
  return {
    name,
    urlOrder: urlOrder && {
      priorityOf: ({ id, url, depth }, random) => priority(urlOrder, url, { id, url, depth }, random),
    },
    hostOrder: hostOrder && { priorityOf: (host, random) => priority(hostOrder, host.name, hostOf(host), random) },
    affinity:
      assignment &&
      ((host, clients) =>
        guard(name, host.name, [], () => {
          const copies = clients.map(({ id, machine, address, location, tlds }) => ({
            id,
            machine,
            address,
            location,
            tlds,
          }));
          const chosen = part.assignment!(hostOf(host), copies);
          return clients.filter((client) => chosen.some(({ id }) => id === client.id));
        })),
  };
}
