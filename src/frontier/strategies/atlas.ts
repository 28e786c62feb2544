import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { type CountryResponse, Reader } from 'mmdb-lib';
import { causeOf, UsageError } from '../../config/errors.ts';
import type { Atlas } from './strategy.ts';

/** Reads a MaxMind-format file of countries or cities. */
export function readAtlas(file: string): Atlas {
  let reader: Reader<CountryResponse>;
  try {
    reader = new Reader(readFileSync(file));
  } catch (error) {
    throw new UsageError(`cannot read ${file} as a MaxMind database (${causeOf(error)})`);
  }
  return (address) => {
    const bare = address?.replace(/^::ffff:|[[\]]/g, '') ?? '';
    const { country, continent } = (isIP(bare) && reader.get(bare)) || {};
    return [country?.iso_code, continent?.code].flatMap((code) => code ?? []);
  };
}
