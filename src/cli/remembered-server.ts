// Finds the coordinator of a `--dir` for the commands that call one.
import { existsSync, readFileSync } from 'node:fs';
import { lastLaunch } from '../client/daemon.ts';
import type { DataDir } from '../config/data-dir.ts';
import { type ConfigOverrides, resolveConfig } from '../config/load.ts';
import { readLocalOverrides } from '../config/local-overrides.ts';
import type { Config } from '../config/schema.ts';
import { writeFileAtomic } from '../runtime/atomic-file.ts';

/** Adds the address at which the folder's own `serve` listens, or else the one that its last client used, unless one is given. */
export function withRememberedServer(dir: DataDir, given: ConfigOverrides): ConfigOverrides {
  if ('client.server' in given) return given;
  if (existsSync(dir.serverAddress))
    return { ...(JSON.parse(readFileSync(dir.serverAddress, 'utf8')) as ConfigOverrides), ...given };
  const local = readLocalOverrides(dir);
  if (local['server.listen']) return { ...clientOverridesFor(resolveConfig(local)), ...given };
  const { 'client.server': server, 'client.ca': ca } = lastLaunch(dir)?.choices ?? {};
  return server ? { 'client.server': server, ...(ca ? { 'client.ca': ca } : {}), ...given } : given;
}

/** Writes down where `serve` listens. `port` may have been chosen by the system. */
export function rememberServer(dir: DataDir, config: Config, port: number): void {
  writeFileAtomic(dir.serverAddress, JSON.stringify(clientOverridesFor(config, port)));
}

function clientOverridesFor({ server: { listen, tlsCert, publicUrl } }: Config, port = listen.port): ConfigOverrides {
  const host = { '0.0.0.0': '127.0.0.1', '[::]': '[::1]' }[listen.host] ?? listen.host;
  // A certificate is for the public name.
  return { 'client.server': [tlsCert && publicUrl ? publicUrl : `${tlsCert ? 'https' : 'http'}://${host}:${port}/`] };
}
