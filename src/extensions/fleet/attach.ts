import type { AttachContext, Attachment } from '../../extension-api/extension.ts';
import { readDemand } from './scale/demand.ts';
import { createFleetMethods } from './scale/methods.ts';
import { readScalingPanel } from './scale/panel.ts';
import { releaseRoutes } from './update/releases.ts';

export function attachFleet({ dir, database }: AttachContext): Attachment {
  return {
    routes: releaseRoutes(dir.releases),
    methods: (coordinator) => createFleetMethods(database, coordinator),
    panels: readScalingPanel,
    metrics: async (tables, rules) => [
      {
        name: 'demand_hosts',
        help: 'Hosts that have work for a role, now or within a minute.',
        values: Object.entries(await readDemand(tables, rules)).map(([role, hosts]) => [{ role }, hosts]),
      },
    ],
  };
}
