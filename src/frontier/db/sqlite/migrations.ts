/** "dcrl", which tells our databases from others. */
export const APPLICATION_ID = 0x6463726c;

/** Entry N turns format N into format N + 1. A released entry never changes. */
export const SQLITE_MIGRATIONS: readonly string[] = [
  `
  CREATE TABLE records (kind TEXT, name TEXT, value TEXT NOT NULL, PRIMARY KEY (kind, name));
  CREATE TABLE counts (name TEXT PRIMARY KEY, value INTEGER NOT NULL) WITHOUT ROWID;
  CREATE TABLE seeds (url TEXT PRIMARY KEY) WITHOUT ROWID;

  CREATE TABLE hosts (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    is_seed INTEGER NOT NULL DEFAULT 0,
    waiting INTEGER NOT NULL DEFAULT 0,
    ready_at INTEGER NOT NULL,
    memory TEXT,
    done INTEGER NOT NULL DEFAULT 0,
    leased INTEGER NOT NULL DEFAULT 0,
    client TEXT,
    lease INTEGER,
    leased_at INTEGER NOT NULL DEFAULT 0,
    recalled INTEGER NOT NULL DEFAULT 0,
    given INTEGER NOT NULL DEFAULT 0,
    settled INTEGER NOT NULL DEFAULT 0,
    refill_at INTEGER NOT NULL DEFAULT 0,
    lease_bytes INTEGER NOT NULL DEFAULT 0,
    priority REAL NOT NULL DEFAULT 0,
    sunk INTEGER NOT NULL DEFAULT 0,
    due_at INTEGER,
    notes TEXT
  );
  CREATE INDEX hosts_ready ON hosts (ready_at) WHERE waiting = 1 AND client IS NULL;
  CREATE INDEX hosts_next ON hosts (sunk, priority, id, ready_at) WHERE waiting = 1 AND client IS NULL;
  CREATE INDEX hosts_due ON hosts (due_at) WHERE waiting = 0 AND due_at IS NOT NULL;
  CREATE INDEX hosts_held ON hosts (client, lease) WHERE client IS NOT NULL;
  CREATE UNIQUE INDEX hosts_lease ON hosts (lease) WHERE lease IS NOT NULL;

  CREATE TABLE urls (
    id INTEGER PRIMARY KEY,
    host_id INTEGER NOT NULL,
    hash INTEGER NOT NULL,
    state TEXT NOT NULL,
    reason TEXT,
    depth INTEGER NOT NULL,
    hops INTEGER NOT NULL,
    kind TEXT NOT NULL,
    nofollow INTEGER NOT NULL,
    url TEXT NOT NULL,
    attempts INTEGER NOT NULL DEFAULT 0,
    detail TEXT,
    status INTEGER,
    location TEXT,
    capture_id INTEGER,
    priority REAL,
    due_at INTEGER,
    notes TEXT
  );
  CREATE INDEX urls_ranked ON urls (host_id, priority) WHERE state = 'queued' AND priority IS NOT NULL;
  CREATE INDEX urls_due ON urls (host_id, due_at, priority) WHERE due_at IS NOT NULL;
  CREATE INDEX urls_leased ON urls (host_id) WHERE state = 'leased';
  CREATE INDEX urls_failed ON urls (id) WHERE state = 'failed';
  CREATE TABLE seen (host_id INTEGER, hash INTEGER, packed INTEGER NOT NULL, PRIMARY KEY (host_id, hash)) WITHOUT ROWID;
  CREATE TABLE queue (band INTEGER, host_id INTEGER, url_id INTEGER, PRIMARY KEY (band, host_id, url_id)) WITHOUT ROWID;
  CREATE TABLE indexed (up_to INTEGER NOT NULL);
  INSERT INTO indexed VALUES (0);

  CREATE TABLE archives (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
  CREATE TABLE captures (
    id INTEGER PRIMARY KEY,
    url_id INTEGER NOT NULL,
    url TEXT NOT NULL,
    archive_id INTEGER NOT NULL,
    entry TEXT NOT NULL,
    record_offset INTEGER,
    record_length INTEGER,
    status INTEGER NOT NULL,
    content_type TEXT,
    bytes INTEGER NOT NULL,
    sha256 TEXT NOT NULL,
    entry_sha256 TEXT,
    saved TEXT NOT NULL,
    title TEXT,
    noindex INTEGER NOT NULL,
    fetched_at INTEGER NOT NULL,
    fields TEXT
  );
  CREATE INDEX captures_archive ON captures (archive_id);
  CREATE INDEX captures_url ON captures (url_id);

  CREATE TABLE links (source INTEGER, target INTEGER, text TEXT NOT NULL, PRIMARY KEY (source, target)) WITHOUT ROWID;
  CREATE INDEX links_target ON links (target);
  CREATE TABLE lookups (key INTEGER, slot INTEGER, value TEXT NOT NULL, PRIMARY KEY (key, slot)) WITHOUT ROWID;

  CREATE TABLE articles (
    id INTEGER PRIMARY KEY,
    url_id INTEGER NOT NULL,
    is_latest INTEGER NOT NULL,
    publisher TEXT NOT NULL,
    title TEXT NOT NULL,
    author TEXT,
    published_at INTEGER,
    extracted_at INTEGER NOT NULL,
    hash TEXT NOT NULL,
    leaf TEXT NOT NULL,
    facts TEXT NOT NULL,
    votes TEXT NOT NULL,
    texts TEXT NOT NULL
  );
  CREATE INDEX articles_url ON articles (url_id);
  CREATE INDEX articles_published ON articles (published_at, id, extracted_at, publisher, author, title) WHERE is_latest = 1;
  CREATE TABLE images (sha256 TEXT PRIMARY KEY, base64 TEXT NOT NULL);
  CREATE TABLE misses (url_id INTEGER PRIMARY KEY, url TEXT NOT NULL, kind TEXT NOT NULL, detail TEXT NOT NULL, edition TEXT NOT NULL, noted_at INTEGER NOT NULL);
  CREATE INDEX misses_latest ON misses (noted_at);

  CREATE TABLE clients (
    id TEXT PRIMARY KEY,
    account TEXT NOT NULL,
    machine TEXT NOT NULL,
    is_local INTEGER NOT NULL,
    max_hosts INTEGER NOT NULL,
    seen_at INTEGER NOT NULL,
    expires_at INTEGER NOT NULL,
    pages INTEGER NOT NULL DEFAULT 0,
    failed INTEGER NOT NULL DEFAULT 0,
    bytes INTEGER NOT NULL DEFAULT 0,
    address TEXT,
    notes TEXT
  );
  `,
];
