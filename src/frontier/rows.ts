import type { CaptureRow, ClientRow, HostRow, NewUrl, UrlRow } from './tables.ts';

// Both databases have the same columns, so they read rows the same way.

export const URLS = `SELECT id, host_id AS "hostId", state, reason, depth, hops, kind, nofollow, url, attempts, detail,
  status, location, capture_id AS "captureId", priority, due_at AS "dueAt", notes FROM urls`;

export const HOSTS = `SELECT id, name, is_seed AS "isSeed", waiting, ready_at AS "readyAt", memory, done, leased, client,
  lease, leased_at AS "leasedAt", recalled, given, settled, refill_at AS "refillAt", lease_bytes AS "leaseBytes",
  priority, sunk AS "isSunk", due_at AS "dueAt", notes FROM hosts`;

export const CAPTURES = `SELECT captures.id, url_id AS "urlId", url, archives.name AS archive, entry,
  record_offset AS "offset", record_length AS length, status, content_type AS "contentType", bytes, sha256,
  entry_sha256 AS "entrySha256", saved, title, noindex, fetched_at AS "fetchedAt", fields
  FROM captures JOIN archives ON archives.id = archive_id`;

export const CLIENTS = `SELECT id, account, machine, address, is_local AS "isLocal", max_hosts AS "maxHosts", seen_at AS "seenAt",
  expires_at AS "expiresAt", pages, failed, bytes, notes FROM clients`;

export function toUrl(raw: unknown): UrlRow {
  const row = raw as UrlRow;
  row.nofollow = Boolean(row.nofollow);
  row.notes = row.notes ? (JSON.parse(String(row.notes)) as UrlRow['notes']) : {};
  return row;
}

export function toHost(raw: unknown): HostRow {
  const row = raw as HostRow;
  row.isSeed = Boolean(row.isSeed);
  row.waiting = Boolean(row.waiting);
  row.recalled = Boolean(row.recalled);
  row.isSunk = Boolean(row.isSunk);
  row.notes = row.notes ? (JSON.parse(String(row.notes)) as HostRow['notes']) : {};
  row.memory &&= JSON.parse(String(row.memory)) as HostRow['memory'];
  return row;
}

export function toCapture(raw: unknown): CaptureRow {
  const row = raw as CaptureRow;
  row.noindex = Boolean(row.noindex);
  row.offset ??= undefined;
  row.length ??= undefined;
  row.entrySha256 ??= undefined;
  row.fields = row.fields ? (JSON.parse(String(row.fields)) as CaptureRow['fields']) : undefined;
  return row;
}

export function toClient(raw: unknown): ClientRow {
  const row = raw as ClientRow;
  row.isLocal = Boolean(row.isLocal);
  row.notes = row.notes ? (JSON.parse(String(row.notes)) as ClientRow['notes']) : {};
  return row;
}

export const HOST_CHANGES =
  'waiting, ready_at, memory, done, leased, client, lease, leased_at, recalled, given, settled, refill_at, lease_bytes, priority, sunk, due_at, notes';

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
    +recalled, given, settled, refillAt, leaseBytes, host.priority, +host.isSunk, host.dueAt, notesValue(host.notes), id];
}

export const URL_CHANGES =
  'state, reason, depth, hops, kind, nofollow, url, attempts, detail, status, location, capture_id, priority, due_at, notes';

/** For `URL_CHANGES`, and then the id. */
export function urlValues(row: UrlRow): unknown[] {
  const { state, reason, depth, hops, kind, nofollow, url, attempts, detail, status, location, captureId, id } = row;
  return [
    state,
    reason,
    depth,
    hops,
    kind,
    nofollow ? 1 : 0,
    url,
    attempts,
    detail,
    status,
    location,
    captureId,
    row.priority,
    row.dueAt,
    notesValue(row.notes),
    id,
  ];
}

export const CAPTURE_COLUMNS = `url_id, url, archive_id, entry, record_offset, record_length, status, content_type, bytes,
  sha256, entry_sha256, saved, title, noindex, fetched_at, fields`;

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
    +noindex, Math.round(fetchedAt), notesValue(capture.fields)];
}

export function notesValue(notes: object | undefined): string | null {
  const json = notes && JSON.stringify(notes);
  return !json || json === '{}' ? null : json;
}

export const NEW_URL_COLUMNS = 'host_id, hash, state, reason, depth, hops, kind, nofollow, url, priority, notes';

export function newUrlValues({
  hostId,
  hash,
  state,
  reason,
  depth,
  hops,
  kind,
  nofollow,
  url,
  priority,
  notes,
}: NewUrl): unknown[] {
  return [hostId, hash, state, reason, depth, hops, kind, nofollow ? 1 : 0, url, priority, notesValue(notes)];
}

export const HAS_HEALTHY_WORK = `SELECT EXISTS (SELECT 1 FROM hosts WHERE waiting = 1 AND client IS NULL AND sunk = 0)
  OR EXISTS (SELECT 1 FROM hosts WHERE client IS NOT NULL AND sunk = 0 AND waiting + given - settled > 0) AS value`;

export function byPriority(fromBack: boolean): string {
  return fromBack ? 'priority DESC, id DESC' : 'priority, id';
}
