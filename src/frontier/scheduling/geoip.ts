import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { type CountryResponse, Reader } from 'mmdb-lib';
import { describeError, UsageError } from '../../runtime/errors.ts';
import type { GeoIp } from '../ranking/order.ts';

/** Reads a MaxMind-format file of countries or cities. */
export function openGeoIp(file: string): GeoIp {
  let reader: Reader<CountryResponse>;
  try {
    reader = new Reader(readFileSync(file));
  } catch (error) {
    throw new UsageError(`cannot read ${file} as a MaxMind database (${describeError(error)})`);
  }
  return (address) => {
    const bare = address?.replace(/^::ffff:|[[\]]/g, '') ?? '';
    const { country, continent } = (isIP(bare) && reader.get(bare)) || {};
    return [country?.iso_code, continent?.code].flatMap((code) => code ?? []);
  };
}
