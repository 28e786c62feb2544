// What the coordinator tells the dashboard's page. Both ship together, so these shapes are not public.
import type { Panel } from '../../extension-api/panels.ts';

export interface RateSample {
  /** Seconds since 1970. */
  time: number;
  pagesPerSecond: number;
  bytesPerSecond: number;
  queued: number;
}

export interface ClientHealth {
  name: string;
  health: 'working' | 'idle' | 'silent' | 'cannot store' | 'offline' | 'lost' | 'stopped' | 'revoked' | 'banned';
  version: string;
  hosts: number;
  pages: number;
  failed: number;
  bytes: number;
  silentMs: number;
}

export interface Overview {
  state: 'running' | 'paused' | 'finished';
  counts: Record<'queued' | 'leased' | 'done' | 'failed' | 'skipped' | 'bytes', number>;
  progress: string;
  samples: RateSample[];
  warnings: string[];
  statusCodes: [string, number][];
  reasons: [string, string, number][];
  clients: ClientHealth[];
  hostCount: number;
  hosts: { name: string; done: number; leased: number; client: string; doing: string }[];
  failures: { url: string; reason: string; detail: string | null }[];
  panels: Panel[];
}
