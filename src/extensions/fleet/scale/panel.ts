import type { DashboardSection } from '../../../extension-api/panels.ts';
import type { Tables } from '../../../frontier/db/database.ts';
import { SCALING_LOG } from './methods.ts';

/** Returns the supervisor's last decisions as a table for the dashboard. */
export async function readScalingPanel(tables: Tables): Promise<DashboardSection> {
  const rows = ((await tables.records.get(SCALING_LOG)) ?? [])
    .reverse()
    .map(({ at, action, reason }) => [new Date(at).toISOString().replace(/\.\d+/, ''), action, reason]);
  return {
    warnings: [],
    panels: rows.length > 0 ? [{ title: 'Scaling', heads: ['Time', 'Decision', 'Reason'], rows }] : [],
  };
}
