// Turns the runs of each trial into a row of results.
import type { TrialResult } from './simulation.ts';

export type SummaryRow = Record<string, string | number | null>;

const NAMES = ['hostOrder', 'urlOrder', 'assignment', 'revisit'] as const;
const FIGURES: Record<string, (result: TrialResult) => number> = {
  seconds: (result) => result.seconds,
  fetches: (result) => result.fetches,
  coverage: (result) => result.coverage,
  pageRank: (result) => result.samples.at(-1)!.pageRank,
  meanPageRank: (result) => result.meanPageRank,
  // Without a common duration it would only reward the run that ends first.
  freshness: (result) => (result.isTimed ? result.freshness : NaN),
  utilisation: (result) => result.utilisation,
  meanOnTopic: (result) => result.meanOnTopic,
};

const rounded = (value: number): number | null =>
  Number.isNaN(value) ? null : Number(value.toFixed(value >= 100 ? 0 : 3));

/** Gives each figure's mean. With several runs it adds their number, and the sample standard deviations as `NAMESd`. */
export function summarizeRuns(runs: readonly TrialResult[]): SummaryRow {
  const row: SummaryRow = Object.fromEntries(NAMES.map((name) => [name, runs[0]![name]]));
  const spreads: SummaryRow = { runs: runs.length };
  for (const [name, figureOf] of Object.entries(FIGURES)) {
    const values = runs.map(figureOf);
    const mean = values.reduce((sum, value) => sum + value) / runs.length;
    row[name] = rounded(mean);
    spreads[`${name}Sd`] = rounded(
      Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (runs.length - 1)),
    );
  }
  return runs.length > 1 ? { ...row, ...spreads } : row;
}

/** Returns the heading and the rows as texts, with each spread beside its mean. */
export function toSummaryTable(rows: readonly SummaryRow[]): string[][] {
  const names = [...NAMES, ...Object.keys(FIGURES)];
  const cell = (row: SummaryRow, name: string): string =>
    typeof row[`${name}Sd`] === 'number' ? `${row[name]} ± ${row[`${name}Sd`]}` : String(row[name] ?? '-');
  return [names, ...rows.map((row) => names.map((name) => cell(row, name)))];
}
