import { writeFileSync } from 'node:fs';
import { ASSIGNMENT_NAMES, HOST_ORDER_NAMES, URL_ORDER_NAMES } from '../../config/strategy-names.ts';
import { integer, listOf, oneOf, seconds, some, type ValueType } from '../../config/value-types.ts';
import { renderReport } from '../../extensions/simulation/report.ts';
import { type Conditions, simulate, type Trial, type TrialResult } from '../../extensions/simulation/simulation.ts';
import { summarizeRuns, toSummaryTable } from '../../extensions/simulation/summary.ts';
import { makeWeb } from '../../extensions/simulation/web.ts';
import type { OutputColumns } from '../../results/output/columns.ts';
import { writeRows } from '../../results/output/rows.ts';
import { describeError, UsageError } from '../../runtime/errors.ts';
import { formatCount } from '../../runtime/format.ts';
import { print } from '../../runtime/stdout.ts';
import { EXIT } from '../exit.ts';
import { Progress } from '../progress.ts';

type Text =
  | 'hostOrder'
  | 'urlOrder'
  | 'assignment'
  | 'revisit'
  | 'pages'
  | 'sites'
  | 'clients'
  | 'duration'
  | 'interval'
  | 'seed'
  | 'runs'
  | 'report';
export type SimulateOptions = Partial<Record<Text, string> & Record<'json' | 'csv', boolean>>;

const MAIN_STRATEGIES: [Trial['hostOrder'], Trial['urlOrder']][] = [
  ['round-robin', 'breadth-first'],
  ['random', 'random'],
  ['round-robin', 'in-degree'],
  ['round-robin', 'opic'],
  ['large-first', 'breadth-first'],
  ['pagerank', 'pagerank'],
  ['pagerank', 'omniscient'],
];
const REVISITS = ['none', 'adaptive', 'fixed'] as const;
const REVISIT_DURATION_S = 7200;

export async function run(options: SimulateOptions): Promise<number> {
  const read = <T>(name: Text, valueType: ValueType<T>): T | undefined => {
    const value = options[name] === undefined ? undefined : valueType.parse(options[name]);
    if (value !== undefined || options[name] === undefined) return value;
    throw new UsageError(`--${name.replace('O', '-o')} is "${options[name]}"; expected ${valueType.expected}`);
  };
  const names = <const T extends string>(name: Text, choices: readonly T[]): T[] | undefined =>
    read(name, some(listOf(oneOf(...choices), /[\s,]+/)));
  if (options.json && options.csv) throw new UsageError('choose --json or --csv');
  const hostOrders = names('hostOrder', HOST_ORDER_NAMES);
  const urlOrders = names('urlOrder', [...URL_ORDER_NAMES, 'omniscient']);
  // The made-up web has no addresses to look up.
  const assignments = names(
    'assignment',
    ASSIGNMENT_NAMES.filter((name) => name !== 'region'),
  );
  const revisits = names('revisit', REVISITS)?.sort((a, b) => REVISITS.indexOf(a) - REVISITS.indexOf(b));
  const isAsked = (hostOrders ?? urlOrders ?? assignments ?? revisits) !== undefined;
  const orders = isAsked
    ? (hostOrders ?? ['round-robin' as const]).flatMap((host) =>
        (urlOrders ?? ['breadth-first' as const]).map((url) => [host, url] as const),
      )
    : MAIN_STRATEGIES;
  const trials = orders.flatMap(([hostOrder, urlOrder]) =>
    (assignments ?? ['any' as const]).flatMap((assignment) =>
      (revisits ?? ['none' as const]).map((revisit): Trial => ({ hostOrder, urlOrder, assignment, revisit })),
    ),
  );

  const pages = read('pages', integer(2, 5_000_000))!;
  const seed = read('seed', integer(0))!;
  const sites = Math.min(pages, read('sites', integer(1))!);
  const runs = read('runs', integer(1, 1000))!;
  const conditions = {
    clients: read('clients', integer(1, 1000))!,
    intervalS: read('interval', seconds(1))!,
    durationS:
      read('duration', seconds(1)) ?? (revisits?.some((each) => each !== 'none') ? REVISIT_DURATION_S : undefined),
  };
  const byRun: TrialResult[][] = [];
  for (let i = 0; i < runs; i++)
    byRun.push(await runAll(trials, { ...conditions, seed: seed + i, web: await makeWeb(pages, sites, seed + i) }));
  const results = byRun[0]!;
  const rows = trials.map((_trial, i) => summarizeRuns(byRun.map((each) => each[i]!)));

  const table = toSummaryTable(rows);
  const widths = table[0]!.map((_name, i) => Math.max(...table.map((row) => row[i]!.length)));
  const columns: OutputColumns<number> = Object.fromEntries(
    Object.keys(rows[0]!).map((name) => [name, (i: number) => rows[i]![name]]),
  );
  const curves: OutputColumns<number> = {
    pageRankByPages: (i) => results[i]!.pageRankByPages,
    samples: (i) => results[i]!.samples,
  };
  if (options.json || options.csv)
    await writeRows([[...rows.keys()]], options.csv ? columns : { ...columns, ...curves }, {
      format: options.csv ? 'csv' : 'jsonl',
    });
  else
    await print(
      table
        .map(
          (row) =>
            `${row
              .map((cell, i) => cell.padEnd(widths[i]!))
              .join('  ')
              .trimEnd()}\n`,
        )
        .join(''),
    );
  try {
    const about = `${formatCount(pages, 'page')} on ${formatCount(sites, 'site')}, ${formatCount(conditions.clients, 'client')}, ${runs > 1 ? `seeds ${seed} to ${seed + runs - 1}` : `seed ${seed}`}.`;
    if (options.report) writeFileSync(options.report, renderReport(results, table, about));
  } catch (error) {
    throw new Error(`cannot write ${options.report} (${describeError(error)})`, { cause: error });
  }
  return EXIT.ok;
}

async function runAll(trials: readonly Trial[], conditions: Conditions): Promise<TrialResult[]> {
  const results: TrialResult[] = [];
  const progress = new Progress();
  progress.start(
    async () => `${results.length} of ${formatCount(trials.length, 'trial')} done with seed ${conditions.seed}`,
  );
  for (const trial of trials) {
    const adaptive = trial.revisit === 'fixed' && results.at(-1)?.revisit === 'adaptive' ? results.at(-1) : undefined;
    results.push(
      await (adaptive ? simulateMatching(trial, conditions, adaptive.fetches) : simulate(trial, conditions)),
    );
  }
  progress.stop();
  return results;
}

/** Looks for the fixed interval that makes this many fetches, to within a hundredth. */
async function simulateMatching(trial: Trial, conditions: Conditions, fetches: number): Promise<TrialResult> {
  let intervalS = (conditions.durationS! * conditions.web.pages.length) / fetches;
  for (let tries = 1; ; tries++) {
    const result = await simulate(trial, { ...conditions, intervalS });
    if (tries === 5 || Math.abs(result.fetches / fetches - 1) < 0.01) return result;
    intervalS *= (result.fetches / fetches) ** 1.3;
  }
}
