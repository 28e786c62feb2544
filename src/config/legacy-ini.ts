// Reads the keys of the classic INI layout, such as `[url_Server] start_Urls`, as today's settings.
import { UsageError } from '../runtime/errors.ts';
import type { Entry } from './ini.ts';
import { integer, onOff } from './value-types.ts';

/** Normalizes a key's name, so that letter case, "_" and "-" do not matter. */
export function foldName(name: string): string {
  return name.toLowerCase().replace(/[\s_-]/g, '');
}

type Translation = string | { name: string; on: string; off: string };

/** The keys of the classic INI layout, and the settings that they stand for. */
export const LEGACY_KEYS: Record<string, Translation> = {
  'url_Server.start_Urls': 'crawl.seeds',
  'url_Server.urls_to_crawl': 'server.urls_per_job',
  'url_Server.robots_control': 'crawl.robots',
  'url_Server.document_save': 'crawl.documents',
  'url_Server.page_parse': { name: 'crawl.save', on: 'parsed', off: 'raw' },
  'url_Server.sitemap': { name: 'crawl.scope', on: 'domain', off: 'all' },
  'ftp_Server.directory': 'ftp.directory',
  'settings.number_of_threads': 'client.threads',
};

/** The classic layout gives an address as two keys. */
export const LEGACY_ADDRESSES = [
  { host: 'url_Server.ip', port: 'url_Server.server_port', defaultPort: 50001, names: ['server.listen'] },
  { host: 'ftp_Server.ip', port: 'ftp_Server.ftp_port', defaultPort: 50003, names: ['ftp.listen', 'server.store'] },
  { host: 'settings.server_ip', port: 'settings.server_port', defaultPort: 50001, names: ['client.server'] },
];

export const LEGACY_NAMES = [
  ...Object.keys(LEGACY_KEYS),
  ...LEGACY_ADDRESSES.flatMap(({ host, port }) => [host, port]),
];

/** An entry with the name of the setting it is for. `key` stays as the user wrote it, for messages. */
export type NamedEntry = Entry & { name: string };

/** Names each entry's setting, translating those of the classic layout. */
export function nameEntries(entries: readonly Entry[]): NamedEntry[] {
  const named = entries.map((entry) => ({
    ...entry,
    name: entry.section ? `${entry.section}.${entry.key}` : entry.key,
  }));
  const is = (entry: NamedEntry, name: string): boolean => foldName(entry.name) === foldName(name);

  const addresses = LEGACY_ADDRESSES.flatMap(({ host, port, defaultPort, names }) => {
    const [hostEntry, portEntry] = [host, port].map((name) => named.findLast((entry) => is(entry, name)));
    const source = hostEntry ?? portEntry;
    if (!source) return [];
    const ports = integer(0, 65_535);
    if (portEntry && ports.parse(portEntry.value) === undefined) throw wrongValue(portEntry, ports.expected);
    const ip = hostEntry?.value || '127.0.0.1';
    const value = `${/^[\da-f:]*:[\da-f]*:[\da-f:]*$/i.test(ip) ? `[${ip}]` : ip}:${portEntry?.value ?? defaultPort}`;
    return names.map((name) => ({ ...source, name, value }));
  });

  const others = named
    .filter((entry) => !LEGACY_ADDRESSES.some(({ host, port }) => is(entry, host) || is(entry, port)))
    .map((entry) => {
      const translation = Object.entries(LEGACY_KEYS).find(([name]) => is(entry, name))?.[1] ?? entry.name;
      if (typeof translation === 'string') return { ...entry, name: translation };
      const isOn = onOff.parse(entry.value);
      if (isOn === undefined) throw wrongValue(entry, '1 or 0');
      return { ...entry, name: translation.name, value: isOn ? translation.on : translation.off };
    });
  return [...addresses, ...others];
}

export function wrongValue({ where, key, value }: Entry, expected: string, isSecret = false): UsageError {
  const found = isSecret ? 'cannot be read' : `is "${value}"`;
  return new UsageError(`${where && `${where}: `}${key} ${found}; expected ${expected}`);
}
