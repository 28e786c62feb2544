// The value types of the settings that size a fleet, and that limit a client on a borrowed machine.
import { integer, module, scaled, size, valueType, type ValueType } from './value-types.ts';

/** Seconds since midnight. `to` may be less than `from`. */
export interface TimeWindow {
  from: number;
  to: number;
}

const matching = (expected: string, pattern: RegExp): ValueType<string> =>
  valueType(expected, (value) => (pattern.test(value) ? value : undefined));

export const label = matching('up to 100 letters, digits, ".", ":", "-" and "_"', /^[\w.:-]{1,100}$/);
export const fleetName = matching('up to 20 small letters, digits and "-"', /^[a-z][a-z\d-]{0,19}$/);
/** A machine's name. It becomes an argument of another program, so it must not start like an option. */
export const machine = matching('a name such as crawl@lab-1.example.org or ssh://lab-1:2222', /^\w[\w.@:/[\]%-]*$/);
export const version = matching(
  'a version such as 1.2.0',
  /^(?:0|[1-9]\d*)\.(?:0|[1-9]\d*)\.(?:0|[1-9]\d*)(?:-[\da-z.-]+)?$/i,
);
export const publicKey = matching('the 64 hexadecimal digits that `dcrawl release keygen` printed', /^[\da-f]{64}$/i);
export const signed = valueType('a number, such as 0.5 or -1', (value) =>
  /^-?\d*\.?\d+$/.test(value) ? Number(value) : undefined,
);
export const provider = valueType('local, ssh, openstack or a module', (value) =>
  /^(?:local|ssh|openstack)$/i.test(value) ? value.toLowerCase() : module.parse(value),
);

export const perRole = valueType('a number, or numbers such as crawler=2,scraper=1', (value) => {
  const all = integer(0).parse(value);
  const counts = { crawler: all ?? 0, scraper: all ?? 0 };
  for (const piece of all === undefined ? value.split(/[,;]/) : []) {
    const [, role, count] = /^\s*(crawler|scraper)s?\s*=\s*(\d+)\s*$/.exec(piece.toLowerCase()) ?? [];
    if (!role) return undefined;
    counts[role as keyof typeof counts] = Number(count);
  }
  return counts;
});

export function sizeFrom(least: number, written: string): ValueType<number> {
  return valueType(`a size of at least ${written}`, (value) =>
    size.parse(value)! >= least ? size.parse(value) : undefined,
  );
}

export const rate = valueType('a rate of at least 10KB, such as 500KB or 8Mbit', (value) => {
  const written = value.replace(/\/s(?:ec)?$/i, '');
  const bytes =
    size.parse(written) ??
    scaled(written, { kbit: 125, kbps: 125, mbit: 125e3, mbps: 125e3, gbit: 125e6, gbps: 125e6 });
  return bytes! >= 10_000 ? bytes : undefined;
});

export const timeWindow = valueType<TimeWindow>('two different times of day, such as 22:00-06:00', (value) => {
  const [from, to, more] = value.split(/\s*[-–]\s*/).map((time) => {
    const [, hours, minutes = '0', seconds = '0'] = /^(\d\d?)(?::([0-5]\d)(?::([0-5]\d))?)?$/.exec(time) ?? [];
    const total = 3600 * Number(hours) + 60 * Number(minutes) + Number(seconds);
    return total <= 86_400 ? total : NaN;
  });
  return from! >= 0 && to! >= 0 && from !== to && from! < 86_400 && more === undefined
    ? { from: from!, to: to! }
    : undefined;
});
