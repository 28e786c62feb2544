import type { CaptureRow, ClientRow, HostRow, UrlRow } from './tables.ts';

// Both databases have the same columns, so they read rows the same way.

export const URLS = `SELECT id, host_id AS "hostId", state, reason, depth, hops, kind, nofollow, url, attempts, detail,
  status, location, capture_id AS "captureId" FROM urls`;

export const HOSTS = `SELECT id, name, is_seed AS "isSeed", waiting, ready_at AS "readyAt", memory, done, leased, client,
  lease, leased_at AS "leasedAt", recalled, given, settled, refill_at AS "refillAt", lease_bytes AS "leaseBytes" FROM hosts`;

export const CAPTURES = `SELECT captures.id, url_id AS "urlId", url, archives.name AS archive, entry,
  record_offset AS "offset", record_length AS length, status, content_type AS "contentType", bytes, sha256,
  entry_sha256 AS "entrySha256", saved, title, noindex, fetched_at AS "fetchedAt"
  FROM captures JOIN archives ON archives.id = archive_id`;

export const CLIENTS = `SELECT id, account, machine, is_local AS "isLocal", max_hosts AS "maxHosts", seen_at AS "seenAt",
  expires_at AS "expiresAt", pages, failed, bytes FROM clients`;

export function toUrl(raw: unknown): UrlRow {
  const row = raw as UrlRow;
  row.nofollow = Boolean(row.nofollow);
  return row;
}

export function toHost(raw: unknown): HostRow {
  const row = raw as HostRow;
  row.isSeed = Boolean(row.isSeed);
  row.waiting = Boolean(row.waiting);
  row.recalled = Boolean(row.recalled);
  row.memory &&= JSON.parse(String(row.memory)) as HostRow['memory'];
  return row;
}

export function toCapture(raw: unknown): CaptureRow {
  const row = raw as CaptureRow;
  row.noindex = Boolean(row.noindex);
  row.offset ??= undefined;
  row.length ??= undefined;
  row.entrySha256 ??= undefined;
  return row;
}

export function toClient(raw: unknown): ClientRow {
  const row = raw as ClientRow;
  row.isLocal = Boolean(row.isLocal);
  return row;
}

export const HOST_CHANGES =
  'waiting, ready_at, memory, done, leased, client, lease, leased_at, recalled, given, settled, refill_at, lease_bytes';

/** For `HOST_CHANGES`, and then the id. */
export function hostValues(host: HostRow): unknown[] {
  const {
    waiting,
    readyAt,
    memory,
    done,
    leased,
    client,
    lease,
    leasedAt,
    recalled,
    given,
    settled,
    refillAt,
    leaseBytes,
    id,
  } = host;
  // prettier-ignore
  return [+waiting, Math.ceil(readyAt), memory && JSON.stringify(memory), done, leased, client, lease, leasedAt,
    +recalled, given, settled, refillAt, leaseBytes, id];
}

export const URL_CHANGES =
  'state, reason, depth, hops, kind, nofollow, url, attempts, detail, status, location, capture_id';

/** For `URL_CHANGES`, and then the id. */
export function urlValues(row: UrlRow): unknown[] {
  const { state, reason, depth, hops, kind, nofollow, url, attempts, detail, status, location, captureId, id } = row;
  return [state, reason, depth, hops, kind, nofollow ? 1 : 0, url, attempts, detail, status, location, captureId, id];
}

export const CAPTURE_COLUMNS = `url_id, url, archive_id, entry, record_offset, record_length, status, content_type, bytes,
  sha256, entry_sha256, saved, title, noindex, fetched_at`;

export function captureValues(capture: Omit<CaptureRow, 'id'>, archiveId: number): unknown[] {
  const {
    urlId,
    url,
    entry,
    offset,
    length,
    status,
    contentType,
    bytes,
    sha256,
    entrySha256,
    saved,
    title,
    noindex,
    fetchedAt,
  } = capture;
  // prettier-ignore
  return [urlId, url, archiveId, entry, offset, length, status, contentType, bytes, sha256, entrySha256, saved, title,
    +noindex, Math.round(fetchedAt)];
}
