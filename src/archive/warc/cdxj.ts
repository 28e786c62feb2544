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
    status: String(record.status),
    digest: `sha256:${record.payloadSha256}`,
    length: String(record.length),
    offset: String(record.offset),
    filename: record.archive.slice(record.archive.lastIndexOf('/') + 1),
  };
  return `${toSurt(new URL(record.url))} ${timestamp} ${JSON.stringify(fields)}`;
}

/**
 * Returns the SURT key by which replay tools look a URL up: `https://www.example.org/a?y&x` is `org,example)/a?x&y`.
 */
export function toSurt(url: URL): string {
  const host = url.hostname
    .replace(/^www\d*\./, '')
    .split('.')
    .reverse()
    .join(',');
  const query = url.search && `?${url.search.slice(1).toLowerCase().split('&').sort().join('&')}`;
  return `${host}${url.port && `:${url.port}`})${url.pathname.toLowerCase()}${query}`;
}
