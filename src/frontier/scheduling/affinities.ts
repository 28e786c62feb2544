import { hash } from 'node:crypto';
import type { Config } from '../../config/schema.ts';
import type { LiveClient } from '../../plugins/api.ts';
import type { Affinity } from '../ranking/order.ts';

const hashToNumber = (text: string): number => parseInt(hash('sha256', text).slice(0, 12), 16);

function withLeast(clients: readonly LiveClient[], measure: (client: LiveClient) => number): LiveClient[] {
  const measures = clients.map(measure);
  const least = Math.min(...measures);
  return least === Infinity ? [] : clients.filter((_client, i) => measures[i] === least);
}

/** The rules of `--assignment`. They go by a machine's name, which outlives a restart, so its hosts stay with it. */
export const AFFINITIES: Record<Config['strategy']['assignment'], Affinity | undefined> = {
  any: undefined,
  tld: ({ name }, clients) => clients.filter(({ tlds }) => tlds.some((tld) => name.endsWith(`.${tld}`))),
  hash({ name }, clients) {
    const machines = [...new Set(clients.map(({ machine }) => machine))].sort();
    const chosen = machines[hashToNumber(name) % machines.length];
    return clients.filter(({ machine }) => machine === chosen);
  },
  // Rendezvous hashing: a machine that joins takes the hosts for which it draws the lowest number, and no others move.
  'consistent-hash': ({ name }, clients) => withLeast(clients, ({ machine }) => hashToNumber(`${machine} ${name}`)),
  // Clients that have not measured the host yet come first.
  latency: ({ notes }, clients) => withLeast(clients, ({ machine }) => notes.latencyMs?.[machine] ?? -1),
  region({ name, memory }, clients, geoIp) {
    const places = geoIp(memory?.address ?? name);
    return withLeast(clients, ({ address, location }) => {
      const known = geoIp(address);
      const own = known.length > 0 ? known : [location?.toUpperCase()];
      // The same country is nearer than the same continent.
      if (own[0] && own[0] === places[0]) return 0;
      return own.at(-1) && own.at(-1) === places.at(-1) ? 1 : Infinity;
    });
  },
};
