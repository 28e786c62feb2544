import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { set, start } from './dcrawl.js';
import { rpc, startFleet, tokenOf } from './fleet.js';
import { fan, startSite } from './site.js';

export const eventually = (check) => vi.waitUntil(check, { timeout: 150_000, interval: 200 });

/** Ends the daemons that a test has left in the folders under `root`. */
export function endClientsUnder(root) {
  onTestFinished(() => {
    for (const name of readdirSync(root, { recursive: true }).filter((each) => each.endsWith('client.pid'))) {
      try {
        process.kill(Number(readFileSync(join(root, name), 'utf8')), 'SIGKILL');
      } catch {
        // It has ended by itself.
      }
    }
  });
}

/** A crawl of several hosts, and the means to size its fleet. The machine's own load is made not to matter. */
export async function burst(hosts, pages, delay) {
  const sites = await Promise.all(
    Array.from({ length: hosts }, (_, i) => startSite(fan(pages - 1), { host: `127.0.3.${i + 1}` })),
  );
  const fleet = await startFleet(
    sites.map(({ url }) => url),
    ['--delay', delay],
  );
  const { dir, serve } = fleet;
  const call = async (method, params) => (await rpc(serve.url, tokenOf(dir), method, params)).result;
  endClientsUnder(dir);
  return {
    ...fleet,
    sites,
    call,
    clients: async () => (await call('getDemand')).clients.map(({ name }) => name).sort(),
    scale: (flags, options) =>
      start(
        [
          'scale',
          '--dir',
          dir,
          '--server',
          serve.url,
          '--interval',
          0.3,
          '--idle-time',
          1,
          '--hosts-per-client',
          2,
          '--client-flag=--threads=1',
          ...set('scale.load_buffer=-1000'),
          ...flags,
        ],
        options,
      ),
  };
}
