// Control changes, as from `dcrawl ctl`, write only records. So any process may make one, whether or not the crawl is
// running. Their effect on known URLs is left pending, for `Frontier.applyPendingChanges`.
import type { ConfigOverrides } from '../../config/load.ts';
import type { Blocks } from '../../web/url/blocks.ts';
import type { Database } from '../db/database.ts';
import type { Counts } from '../db/tables/counters.ts';
import { type ControlState, CRAWL, type ExtensionFields, PENDING_CHANGES } from '../records.ts';

export const INITIAL_CONTROL_STATE: ControlState = { isPaused: false, hosts: [], patterns: [], recallUpTo: 0 };

/** A change that an operator makes to a crawl that has begun. */
export interface ControlChange {
  overrides?: ConfigOverrides;
  extensionFields?: ExtensionFields;
  seeds?: readonly string[];
  retryFailed?: boolean;
  isPaused?: boolean;
  block?: Blocks;
  unblock?: Blocks;
  /** Recall all leases, so that clients get their hosts again under the new rules. */
  recalls?: boolean;
}

/** Saves a change in the crawl's record, and leaves its effect on the known URLs pending. */
export function submitControlChange(database: Database, change: ControlChange): Promise<void> {
  return database.transaction(async (tables) => {
    const record = await tables.records.get(CRAWL);
    if (!record) throw new Error('no crawl has begun');
    const before = record.steering ?? INITIAL_CONTROL_STATE;
    const listOf = (name: 'hosts' | 'patterns'): string[] =>
      [...new Set([...before[name], ...(change.block?.[name] ?? [])])].filter(
        (each) => !change.unblock?.[name].includes(each),
      );
    const { leases = 0, steered = 0 } = await tables.counters.read();
    const steering = {
      isPaused: change.isPaused ?? before.isPaused,
      hosts: listOf('hosts'),
      patterns: listOf('patterns'),
      recallUpTo: change.recalls ? leases : before.recallUpTo,
      names: [...new Set([...(before.names ?? []), ...Object.keys(change.overrides ?? {})])],
    };
    await tables.records.set(CRAWL, '', {
      ...record,
      choices: { ...record.choices, ...change.overrides },
      steering,
      ...change.extensionFields,
    });
    const { seeds = [], retryFailed = false, block, unblock } = change;
    const pending = {
      number: steered + 1,
      seeds,
      retryFailed,
      hasNewRules: Boolean(block ?? unblock ?? change.extensionFields),
    };
    await tables.records.set(PENDING_CHANGES, String(pending.number), pending);
    await tables.counters.add({ revision: 1, steered: 1 });
  });
}

/** Tells whether a coordinator has yet to apply a control change. */
export function hasPendingChanges({ steered = 0, followed = 0 }: Counts): boolean {
  return steered > followed;
}
