import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import type { DataDir } from '../config/data-dir.ts';
import type { Choices } from '../config/load.ts';

// Whoever can write to a shared database must not be able to make another machine load code or read a file.
const LOCAL =
  /^(?:plugins\.|log\.|scale\.|ledger\.|articles\.(?:sites|public)$|client\.browser$|server\.(?:database|listen|public_url|tls_cert|tls_key)$)/;

/** Those that the database keeps. */
export function sharedOf(choices: Choices = {}): Choices {
  return Object.fromEntries(Object.entries(choices).filter(([name]) => !LOCAL.test(name)));
}

/** Those that the folder keeps, from the last `crawl` or `serve` to start in it. */
export function readLocalChoices(dir: DataDir): Choices {
  return existsSync(dir.localChoices) ? (JSON.parse(readFileSync(dir.localChoices, 'utf8')) as Choices) : {};
}

export function saveLocalChoices(dir: DataDir, choices: Choices): void {
  const json = JSON.stringify(Object.fromEntries(Object.entries(choices).filter(([name]) => LOCAL.test(name))));
  if (json === JSON.stringify(readLocalChoices(dir))) return;
  const draft = `${dir.localChoices}.${process.pid}`;
  writeFileSync(draft, json, { mode: 0o600, flush: true });
  renameSync(draft, dir.localChoices);
}
