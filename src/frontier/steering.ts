import type { Choices } from '../config/load.ts';
import type { Site } from '../protocol/duties.ts';
import type { Blocks } from '../web/blocks.ts';
import { readRecord, saveRecord, type Steering } from './records.ts';
import type { Database } from './tables.ts';

// Steering changes only records, so any process may do it, whether or not the crawl is running. What needs the URLs
// rewritten is left as a request, which a coordinator carries out in `Frontier.follow`.

export const NO_STEERING: Steering = { isPaused: false, hosts: [], patterns: [], recallUpTo: 0 };

export interface Turn {
  choices?: Choices;
  sites?: Site[];
  seeds?: readonly string[];
  retryFailed?: boolean;
  isPaused?: boolean;
  block?: Blocks;
  unblock?: Blocks;
  /** Clients hand their hosts back, and so get them anew under what has changed. */
  recalls?: boolean;
}

export function steer(database: Database, turn: Turn): Promise<void> {
  return database.transaction(async (tables) => {
    const record = await readRecord(tables, 'crawl');
    if (!record) throw new Error('no crawl has begun');
    const before = record.steering ?? NO_STEERING;
    const listOf = (name: 'hosts' | 'patterns'): string[] =>
      [...new Set([...before[name], ...(turn.block?.[name] ?? [])])].filter(
        (each) => !turn.unblock?.[name].includes(each),
      );
    const { leases = 0, steered = 0 } = await tables.counts();
    const steering = {
      isPaused: turn.isPaused ?? before.isPaused,
      hosts: listOf('hosts'),
      patterns: listOf('patterns'),
      recallUpTo: turn.recalls ? leases : before.recallUpTo,
      names: [...new Set([...(before.names ?? []), ...Object.keys(turn.choices ?? {})])],
    };
    await saveRecord(tables, 'crawl', '', {
      ...record,
      choices: { ...record.choices, ...turn.choices },
      steering,
      sites: turn.sites ?? record.sites,
    });
    const { seeds = [], retryFailed = false, block, unblock } = turn;
    const request = { number: steered + 1, seeds, retryFailed, hasNewRules: Boolean(block ?? unblock) };
    await saveRecord(tables, 'request', String(request.number), request);
    await tables.addCounts(
      new Map([
        ['revision', 1],
        ['steered', 1],
      ]),
    );
  });
}

/** Whether a coordinator has yet to carry out some steering. */
export function hasRequests({ steered = 0, followed = 0 }: Readonly<Record<string, number>>): boolean {
  return steered > followed;
}
