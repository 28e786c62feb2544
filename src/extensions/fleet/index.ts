// Starts and stops clients to match the work (`dcrawl scale`), and serves the releases to which they update.
import type { Extension } from '../../extension-api/extension.ts';

export const fleetExtension: Extension = {
  attach: async (context) => (context.isListening ? (await import('./attach.ts')).attachFleet(context) : undefined),
};
