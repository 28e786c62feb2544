/** Entry N turns format N into format N + 1. A released entry never changes. The tables live in the schema `dcrawl`. */
export const POSTGRES_MIGRATIONS: readonly string[] = [
  `
  CREATE TABLE records (kind text, name text, value text NOT NULL, PRIMARY KEY (kind, name));
  CREATE TABLE counts (name text PRIMARY KEY, value bigint NOT NULL) WITH (fillfactor = 20);

  -- A B-tree cannot hold a key of more than 2,700 bytes, and URLs and host names from the web may be longer.
  CREATE TABLE seeds (url text NOT NULL, EXCLUDE USING hash (url WITH =));

  CREATE TABLE hosts (
    id bigserial PRIMARY KEY,
    name text NOT NULL,
    is_seed smallint NOT NULL DEFAULT 0,
    waiting smallint NOT NULL DEFAULT 0,
    ready_at bigint NOT NULL,
    memory text,
    done bigint NOT NULL DEFAULT 0,
    leased bigint NOT NULL DEFAULT 0,
    client text,
    lease bigint,
    leased_at bigint NOT NULL DEFAULT 0,
    recalled smallint NOT NULL DEFAULT 0,
    given bigint NOT NULL DEFAULT 0,
    settled bigint NOT NULL DEFAULT 0,
    refill_at bigint NOT NULL DEFAULT 0,
    lease_bytes bigint NOT NULL DEFAULT 0,
    priority float8 NOT NULL DEFAULT 0,
    sunk smallint NOT NULL DEFAULT 0,
    due_at bigint,
    notes text,
    EXCLUDE USING hash (name WITH =)
  ) WITH (fillfactor = 70);
  CREATE INDEX hosts_ready ON hosts (ready_at) WHERE waiting = 1 AND client IS NULL;
  CREATE INDEX hosts_next ON hosts (sunk, priority, id, ready_at) WHERE waiting = 1 AND client IS NULL;
  CREATE INDEX hosts_due ON hosts (due_at) WHERE waiting = 0 AND due_at IS NOT NULL;
  CREATE INDEX hosts_held ON hosts (client, lease) WHERE client IS NOT NULL;
  CREATE UNIQUE INDEX hosts_lease ON hosts (lease) WHERE lease IS NOT NULL;

  CREATE TABLE urls (
    id bigserial PRIMARY KEY,
    host_id bigint NOT NULL,
    hash bigint NOT NULL,
    state text NOT NULL,
    reason text,
    depth integer NOT NULL,
    hops integer NOT NULL,
    kind text NOT NULL,
    nofollow smallint NOT NULL,
    url text NOT NULL,
    attempts integer NOT NULL DEFAULT 0,
    detail text,
    status integer,
    location text,
    capture_id bigint,
    priority float8,
    due_at bigint,
    notes text,
    UNIQUE (host_id, hash)
  );
  CREATE INDEX urls_queued ON urls (host_id, id) WHERE state = 'queued';
  CREATE INDEX urls_ranked ON urls (host_id, priority, id) WHERE state = 'queued' AND priority IS NOT NULL;
  CREATE INDEX urls_due ON urls (host_id, due_at, priority, id) WHERE due_at IS NOT NULL;
  CREATE INDEX urls_leased ON urls (host_id) WHERE state = 'leased';
  CREATE INDEX urls_failed ON urls (id) WHERE state = 'failed';

  CREATE TABLE archives (id bigserial PRIMARY KEY, name text COLLATE "C" NOT NULL UNIQUE);
  CREATE TABLE captures (
    id bigserial PRIMARY KEY,
    url_id bigint NOT NULL,
    url text NOT NULL,
    archive_id bigint NOT NULL,
    entry text NOT NULL,
    record_offset bigint,
    record_length bigint,
    status integer NOT NULL,
    content_type text,
    bytes bigint NOT NULL,
    sha256 text NOT NULL,
    entry_sha256 text,
    saved text NOT NULL,
    title text,
    noindex smallint NOT NULL,
    fetched_at bigint NOT NULL,
    fields text
  );
  CREATE INDEX captures_archive ON captures (archive_id);
  CREATE INDEX captures_url ON captures (url_id);

  CREATE TABLE links (source bigint, target bigint, text text NOT NULL, PRIMARY KEY (source, target));
  CREATE INDEX links_target ON links (target);
  CREATE TABLE lookups (key bigint, slot bigint, value text NOT NULL, PRIMARY KEY (key, slot));

  CREATE TABLE articles (
    id bigint PRIMARY KEY,
    url_id bigint NOT NULL,
    is_latest bigint NOT NULL,
    publisher text NOT NULL,
    title text NOT NULL,
    author text,
    published_at bigint,
    extracted_at bigint NOT NULL,
    hash text NOT NULL,
    leaf text NOT NULL,
    facts text NOT NULL,
    votes text NOT NULL,
    texts text NOT NULL
  );
  CREATE INDEX articles_url ON articles (url_id);
  CREATE INDEX articles_published ON articles (published_at, id, extracted_at, publisher, author, title) WHERE is_latest = 1;
  CREATE TABLE images (sha256 text PRIMARY KEY, base64 text NOT NULL);
  CREATE TABLE misses (url_id bigint PRIMARY KEY, url text NOT NULL, kind text NOT NULL, detail text NOT NULL, edition text NOT NULL, noted_at bigint NOT NULL);
  CREATE INDEX misses_latest ON misses (noted_at);

  CREATE TABLE clients (
    id text PRIMARY KEY,
    account text NOT NULL,
    machine text NOT NULL,
    is_local smallint NOT NULL,
    max_hosts integer NOT NULL,
    seen_at bigint NOT NULL,
    expires_at bigint NOT NULL,
    pages bigint NOT NULL DEFAULT 0,
    failed bigint NOT NULL DEFAULT 0,
    bytes bigint NOT NULL DEFAULT 0,
    address text,
    notes text
  ) WITH (fillfactor = 20);
  `,
  `
  CREATE TABLE inbox (host_id bigint, id bigserial, work text NOT NULL, PRIMARY KEY (host_id, id))
    WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 10000);
  CREATE TABLE presence (id text PRIMARY KEY, mode text NOT NULL, is_pooled boolean NOT NULL, seen_at timestamptz NOT NULL);
  CREATE SEQUENCE leases;
  SELECT setval('leases', value) FROM counts WHERE name = 'leases' AND value > 0;

  ALTER TABLE lookups DROP CONSTRAINT lookups_pkey;
  CREATE UNIQUE INDEX lookups_key ON lookups (key, (CASE WHEN value = '' THEN 0 ELSE slot END));
  ALTER TABLE lookups REPLICA IDENTITY FULL;

  -- A coordinator of format 1 checks the format only when it starts. Each of its writes changes one of these tables.
  CREATE FUNCTION refuse_old_writer() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    RAISE 'this database has format 2 now, and this dcrawl writes format 1. Upgrade dcrawl.';
  END $$;
  DO $$ DECLARE name text; BEGIN
    FOREACH name IN ARRAY ARRAY['records', 'counts', 'seeds', 'hosts', 'urls', 'archives', 'lookups', 'clients'] LOOP
      EXECUTE format($sql$CREATE TRIGGER refuse_old_writer BEFORE INSERT OR UPDATE OR DELETE ON %I FOR EACH STATEMENT
        WHEN (coalesce(current_setting('dcrawl.format', true), '') = '') EXECUTE FUNCTION refuse_old_writer()$sql$, name);
    END LOOP;
  END $$;
  `,
];
