import type { Contribution } from '../dashboard/dashboard.ts';
import { readRecord } from '../frontier/records.ts';

export const scalingPanel: Contribution = async (tables) => {
  const rows = ((await readRecord(tables, 'scaling')) ?? [])
    .reverse()
    .map(({ at, action, reason }) => [new Date(at).toISOString().replace(/\.\d+/, ''), action, reason]);
  return {
    warnings: [],
    panels: rows.length > 0 ? [{ title: 'Scaling', heads: ['Time', 'Decision', 'Reason'], rows }] : [],
  };
};
