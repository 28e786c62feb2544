// The queries behind `dcrawl export`, other than the plain list of pages.
import { hammingDistance } from '../../web/text/simhash.ts';
import type { Database, Tables } from '../db/database.ts';
import { type CaptureRow, type HostRow, URL_STATES, type UrlState } from '../db/rows.ts';
import { isMirror, isSoft404, NEAR_BITS } from '../reports/dedup.ts';
import { readEdges, readLinkScores } from './link-scores.ts';
import { type PageRow, readPages, withCaptures } from './pages.ts';

/** A URL with its duplicate marks, as `export pages` shows it. */
export interface MarkedPage extends PageRow {
  duplicateOf?: string;
  nearDuplicateOf?: string;
  mirrorOf?: string;
  isSoft404?: boolean;
}

export interface HostTotals extends Record<UrlState, number> {
  host: HostRow;
  bytes: number;
  duplicates: number;
  /** With a link graph: the sum over its URLs, and the links to them from other hosts. */
  pageRank?: number;
  inDegree?: number;
  mirrorOf?: string;
}

const HOSTS_PER_READ = 2000;

export async function* readMarkedPages(database: Database, states: readonly UrlState[]): AsyncIterable<MarkedPage[]> {
  const mirrors = await readMirrors(database);
  for await (const pages of readPages(database, states)) {
    yield database.read(async (tables) => {
      const ids = pages.flatMap(({ notes }) => notes.duplicateOf ?? notes.nearDuplicateOf ?? []);
      const originals = new Map(
        (await withCaptures(tables, await tables.urls.byId([...new Set(ids)]))).map((page) => [page.id, page]),
      );
      const hostIds = pages.flatMap(({ hostId, notes }) => (notes.simhash ? hostId : []));
      const hosts = new Map((await tables.hosts.byId([...new Set(hostIds)])).map((host) => [host.id, host]));
      return pages.map((page) => {
        const { notes, hostId, state } = page;
        if (state !== 'done') return page;
        // The original may have changed or gone since, and then this is not a duplicate any more.
        const [exact, near] = [notes.duplicateOf, notes.nearDuplicateOf].map((id) => originals.get(id ?? 0));
        const isNear = near?.capture && hammingDistance(near.notes.simhash ?? '', notes.simhash ?? '') <= NEAR_BITS;
        const marks = {
          duplicateOf: exact?.capture?.sha256 === page.capture!.sha256 ? exact?.url : undefined,
          nearDuplicateOf: isNear ? near.url : undefined,
        };
        return {
          ...page,
          ...marks,
          mirrorOf: mirrors.get(hostId),
          isSoft404: hosts.has(hostId) && isSoft404(page, hosts.get(hostId)!),
        };
      });
    });
  }
}

export async function* readLinks(
  database: Database,
): AsyncIterable<{ source: string; target: string; text: string }[]> {
  for await (const pages of readPages(database, URL_STATES, 200)) {
    yield database.read(async (tables) => {
      const edges = await tables.graph.edgesFrom(pages.map(({ id }) => id));
      const urls = await readUrlsById(
        tables,
        edges.flatMap(({ source, target }) => [source, target]),
      );
      return edges.map(({ source, target, text }) => ({ source: urls.get(source)!, target: urls.get(target)!, text }));
    });
  }
}

/** Yields failed URLs and soft 404s, with the pages that link to them. A link through redirects counts too. */
export async function* readBroken(database: Database): AsyncIterable<(MarkedPage & { sources: string[] })[]> {
  for await (const pages of readMarkedPages(database, ['failed', 'done'])) {
    for (const page of pages.filter((each) => each.state === 'failed' || each.isSoft404)) {
      const sources: string[] = [];
      const targets = new Set([page.id]);
      await database.read(async (tables) => {
        for (const target of targets) {
          for (const { id, url, reason } of await tables.urls.byId(await tables.graph.linkingTo(target))) {
            if (reason === 'redirect') targets.add(id);
            else sources.push(url);
          }
        }
      });
      yield [{ ...page, sources: [...new Set(sources)] }];
    }
  }
}

/** Yields each stored version of a page but its first, with the one before. */
export async function* readChanges(
  database: Database,
): AsyncIterable<{ url: string; before: CaptureRow; after: CaptureRow }[]> {
  for await (const pages of readPages(database, URL_STATES)) {
    for (const { id, url } of pages.filter(({ notes }) => notes.changes)) {
      const versions = await readVersions(database, id);
      yield versions.slice(1).map((after, i) => ({ url, before: versions[i]!, after }));
    }
  }
}

/** Returns the stored versions of a page, oldest first. */
export async function readVersions(database: Database, urlId: number): Promise<CaptureRow[]> {
  return (await database.read((tables) => tables.captures.byUrl(urlId))).filter(
    ({ status, saved }) => status < 300 && saved !== 'revisit',
  );
}

export async function* readHostTotals(database: Database): AsyncIterable<HostTotals[]> {
  const totals = new Map<number, Omit<HostTotals, 'host'>>();
  const ranks = (await readLinkScores(database))?.pageRanks;
  const hostIds = new Int32Array(ranks?.length ?? 0);
  for await (const pages of readPages(database, URL_STATES)) {
    for (const { id, hostId, state, capture, notes } of pages) {
      const host = totals.get(hostId) ?? {
        queued: 0,
        leased: 0,
        done: 0,
        failed: 0,
        skipped: 0,
        bytes: 0,
        duplicates: 0,
      };
      totals.set(hostId, host);
      host[state]++;
      if (ranks) {
        hostIds[id] = hostId;
        Object.assign(host, { pageRank: (host.pageRank ?? 0) + (ranks[id] ?? 0), inDegree: 0 });
      }
      if (state !== 'done') continue;
      host.bytes += capture!.bytes;
      if (notes.duplicateOf ?? notes.nearDuplicateOf) host.duplicates++;
    }
  }
  for await (const edges of ranks ? readEdges(database) : []) {
    for (const { source, target } of edges) {
      if (hostIds[target] && hostIds[target] !== hostIds[source]) totals.get(hostIds[target])!.inDegree!++;
    }
  }
  const mirrors = await readMirrors(database);
  for await (const hosts of readHosts(database)) {
    yield hosts.flatMap((host) =>
      totals.has(host.id) ? { ...totals.get(host.id)!, host, mirrorOf: mirrors.get(host.id) } : [],
    );
  }
}

async function* readHosts(database: Database): AsyncIterable<HostRow[]> {
  for (let after = 0; ;) {
    const hosts = await database.read((tables) => tables.hosts.after(after, HOSTS_PER_READ));
    if (hosts.length === 0) return;
    after = hosts.at(-1)!.id;
    yield hosts;
  }
}

/** Returns the name of the host that each mirror copies, by the mirror's id. */
async function readMirrors(database: Database): Promise<Map<number, string>> {
  const mirrors = new Map<number, string>();
  for await (const hosts of readHosts(database)) {
    for (const host of hosts.filter(({ notes }) => notes.shared)) {
      for (const other of await database.read((tables) =>
        tables.hosts.byId(Object.keys(host.notes.shared!).map(Number)),
      )) {
        const [original, copy] = host.id < other.id ? [host, other] : [other, host];
        if (isMirror(copy, original)) mirrors.set(copy.id, original.name);
      }
    }
  }
  return mirrors;
}

async function readUrlsById(tables: Tables, ids: readonly number[]): Promise<Map<number, string>> {
  return new Map((await tables.urls.byId([...new Set(ids)])).map(({ id, url }) => [id, url]));
}
