import { unescape } from 'node:querystring';
// Reads a connection URL as libpq does. `URL` cannot: it allows neither several hosts nor a user without a host.

export interface PostgresUrl {
  /** A host that starts with "/" is the folder of a socket. */
  servers: { host: string | undefined; port: number | undefined }[];
  /** By libpq's key words, such as `user`, `dbname` and `sslmode`. */
  parameters: Record<string, string>;
}

const FORM = /^postgres(?:ql)?:\/\/(?:([^:/?]*)(?::([^/?]*))?@)?([^/?@]*)(?:\/([^?]*))?(?:\?(.*))?$/is;
const SSL_MODES = ['disable', 'allow', 'prefer', 'require', 'no-verify', 'verify-ca', 'verify-full'];

/** Returns undefined if it is not valid. */
export function parsePostgresUrl(text: string, environment: NodeJS.ProcessEnv = {}): PostgresUrl | undefined {
  const [isValid, user, password, authority = '', dbname, query = ''] = FORM.exec(text) ?? [];
  const places = authority.split(',').map((place) => /^(?:\[(.*)\]|([^:]*))(?::(\d*))?$/.exec(place));
  if (!isValid || places.includes(null)) return undefined;
  const joined = (parts: (string | undefined)[]): string | undefined =>
    parts.some(Boolean) ? parts.join() : undefined;
  const written = [
    ...Object.entries({
      user,
      password,
      dbname,
      host: joined(places.map((place) => place![1] ?? place![2])),
      port: joined(places.map((place) => place![3])),
    }),
    ...query.split('&').map((pair) => /^([^=]*)=(.*)$/s.exec(pair)?.slice(1) ?? []),
  ];
  const inEnvironment = ['host', 'port', 'sslmode', 'sslrootcert', 'sslcert', 'sslkey', 'options'].map((name) => [
    name,
    environment[`PG${name.toUpperCase()}`],
  ]);
  const parameters = Object.fromEntries([
    ...inEnvironment.filter(([, value]) => value),
    ...written.flatMap(([name, value]) => (value ? [[name, unescape(value)]] : [])),
  ]) as Record<string, string>;
  const ports = (parameters.port ?? '').split(',').map((port) => (port ? Number(port) : undefined));
  const hosts = (parameters.host ?? parameters.hostaddr ?? '').split(',');
  if (ports.some((port = 1) => !(port > 0 && port < 65_536)) || !SSL_MODES.includes(parameters.sslmode ?? 'prefer'))
    return undefined;
  return {
    servers: hosts.map((host, i) => ({ host: host || undefined, port: ports[ports.length > 1 ? i : 0] })),
    parameters,
  };
}

/** Returns the URL without its login or query, for messages. */
export function describePostgresUrl(text: string): string {
  const [, , , authority = '', dbname] = FORM.exec(text) ?? [];
  return `${text.slice(0, text.indexOf(':'))}://${authority}${dbname ? `/${dbname}` : ''}`;
}
