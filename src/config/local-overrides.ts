// Splits the settings into those that the database keeps and those that stay in this machine's folder.
import { existsSync, readFileSync } from 'node:fs';
import { writeFileAtomic } from '../runtime/atomic-file.ts';
import type { DataDir } from './data-dir.ts';
import type { ConfigOverrides } from './load.ts';

// The settings that stay on this machine. Whoever can write to a shared database must not be able to make another
// machine load code or read a file.
const LOCAL =
  /^(?:plugins\.|log\.|scale\.|ledger\.|articles\.(?:sites|public)$|login\.file$|client\.browser$|server\.(?:database|listen|public_url|tls_cert|tls_key)$)/;

// The settings that hold for one run. The cookies of a file are imported, and a password is never written down.
const UNSAVED = /^(?:log\.verbose|login\.(?:cookies_file|user|password))$/;

/** Returns the settings that the database keeps. */
export function sharedOverrides(overrides: ConfigOverrides = {}): ConfigOverrides {
  return Object.fromEntries(Object.entries(overrides).filter(([name]) => !LOCAL.test(name) && !UNSAVED.test(name)));
}

/** Returns the settings that the folder keeps, from the last `crawl` or `serve` to start in it. */
export function readLocalOverrides(dir: DataDir): ConfigOverrides {
  return existsSync(dir.localOverrides)
    ? (JSON.parse(readFileSync(dir.localOverrides, 'utf8')) as ConfigOverrides)
    : {};
}

/** Remembers this machine's settings for the next run. */
export function saveLocalOverrides(dir: DataDir, overrides: ConfigOverrides): void {
  const json = JSON.stringify(
    Object.fromEntries(Object.entries(overrides).filter(([name]) => LOCAL.test(name) && !UNSAVED.test(name))),
  );
  if (json === JSON.stringify(readLocalOverrides(dir))) return;
  writeFileAtomic(dir.localOverrides, json);
}
