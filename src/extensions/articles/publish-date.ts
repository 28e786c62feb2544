import { timestamp } from '../../config/value-types.ts';

/**
 * Parses a date as a page writes it. Without a zone it is UTC. A date such as 03/04/2026 is ambiguous, and gives null.
 */
export function parsePublishDate(written: string | null): number | null {
  if (!written) return null;
  if (/^\d{10}(?:\d{3})?$/.test(written)) return Number(written.padEnd(13, '0'));
  const iso = timestamp('start').parse(
    written
      .replace(/^(\d{4})[/.](\d\d)[/.]/, '$1-$2-')
      .replace(/ ?(?:UTC|GMT)$/, 'Z')
      .replace(/ (?=[+-]\d)/, ''),
  );
  if (iso !== undefined || !/\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*\b\d{4}\b/i.test(written))
    return iso ?? null;
  const time = Date.parse(/(?:GMT|UTC|[ECMP][SD]T|[+-]\d\d:?\d\d)$/.test(written) ? written : `${written} UTC`);
  return Number.isNaN(time) ? null : time;
}
