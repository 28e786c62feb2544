import { toSurt } from './surt.ts';

export interface IndexedRecord {
  url: string;
  fetchedAt: number;
  status: number;
  contentType: string | null;
  payloadSha256: string;
  archive: string;
  offset: number;
  length: number;
}

/**
 * Formats one line of a CDXJ index. Replay tools use a binary search, so the caller must sort the lines by their bytes.
 */
export function cdxjLine(record: IndexedRecord): string {
  const timestamp = new Date(record.fetchedAt).toISOString().replace(/\D/g, '').slice(0, 14);
  const fields = {
    url: record.url,
    mime: record.contentType?.split(';', 1)[0]!.trim().toLowerCase() || 'unk',
    // A revisit replays with the status of its original.
    status: record.status === 304 ? undefined : String(record.status),
    digest: `sha256:${record.payloadSha256}`,
    length: String(record.length),
    offset: String(record.offset),
    filename: record.archive.slice(record.archive.lastIndexOf('/') + 1),
  };
  return `${toSurt(new URL(record.url))} ${timestamp} ${JSON.stringify(fields)}`;
}
