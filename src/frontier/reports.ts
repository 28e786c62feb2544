import type { Link, Outcome, Report } from '../protocol/messages.ts';
import { hostOf, parseHttpUrl } from '../web/url.ts';
import type { Batch } from './batch.ts';
import { offer } from './intake.ts';
import { endLease } from './leasing.ts';
import { hashOf, type Rules } from './rules.ts';
import type { HostRow, Totals, UrlRow } from './tables.ts';

const MAX_COOKIE_RETRIES = 2;
/** The next client adds one to a depth, and its report must still be valid. */
const MAX_COUNT = 1_000_000;
const DAY_MS = 24 * 3600 * 1000;

/** Records what a client says about the leases that it holds, and returns the others. A repeat changes nothing. */
export async function applyReports(
  batch: Batch,
  client: string,
  reports: readonly Report[],
  rules: Rules,
): Promise<number[]> {
  const found = await batch.tables.hostsByLease(reports.map(({ lease }) => lease));
  const hosts = new Map(found.filter((host) => host.client === client).map((host) => [host.lease!, host]));
  const valid = reports.filter(({ lease }) => hosts.has(lease));

  const totals = await applyOutcomes(batch, valid, hosts, rules);
  await offer(
    batch,
    valid.flatMap(({ links }) => links.map((link) => withoutPrivilege(link, rules))),
    rules,
  );
  for (const { lease, settled, bytes, waitMs, memory, release } of valid) {
    const host = hosts.get(lease)!;
    if (host.lease === null) continue;
    const longestRestMs = 2 * Math.max(DAY_MS, rules.delayMsOf(host.name));
    // A client need not count what it has settled: a URL with an outcome is settled at the latest.
    host.settled = Math.min(host.given, Math.max(host.settled, settled ?? 0, host.given - host.leased));
    totals.bytes += Math.max(0, (bytes ?? 0) - host.leaseBytes);
    host.leaseBytes = Math.max(host.leaseBytes, bytes ?? 0);
    host.readyAt = Math.max(host.readyAt, batch.tables.now + (waitMs ? Math.min(waitMs, longestRestMs) + 1 : 0));
    if (memory) host.memory = { ...memory, delayMs: Math.min(memory.delayMs, longestRestMs) };
    if (release) await endLease(batch, host, rules, waitMs === undefined ? batch.tables.now : undefined);
  }
  await batch.tables.saveHosts([...hosts.values()]);
  batch.count('bytes', totals.bytes);
  if (totals.pages + totals.failed + totals.bytes > 0) await batch.tables.addTotals(client, totals);
  batch.news.clients.add(client);
  return reports.filter(({ lease }) => !hosts.has(lease)).map(({ lease }) => lease);
}

/** Seeds and assets are exempt from some of the rules, and a client's word does not make a link either. */
function withoutPrivilege(link: Link, rules: Rules): Link {
  const isForged = link.kind === 'seed' ? link.hops === 0 : link.kind === 'asset' && !rules.assets;
  if (!isForged && link.depth <= MAX_COUNT) return link;
  return { ...link, kind: isForged ? 'page' : link.kind, depth: Math.min(link.depth, MAX_COUNT) };
}

async function applyOutcomes(
  batch: Batch,
  reports: readonly Report[],
  hosts: Map<number, HostRow>,
  rules: Rules,
): Promise<Totals> {
  const totals = { pages: 0, failed: 0, bytes: 0 };
  const ids = reports.flatMap(({ outcomes }) => outcomes.map(({ id }) => id));
  if (ids.length === 0) return totals;
  const rows = new Map((await batch.tables.urlsById(ids)).map((row) => [row.id, row]));
  const accepted: { row: UrlRow; host: HostRow; outcome: Outcome }[] = [];
  for (const { lease, outcomes, release } of reports) {
    const host = hosts.get(lease)!;
    for (const outcome of outcomes) {
      const row = rows.get(outcome.id);
      if (row?.state !== 'leased' || row.hostId !== host.id) continue;
      // Were a URL handed back within a lease, a repeat of this report could take it from a later refill.
      if (outcome.state === 'queued' && !release) continue;
      rows.delete(row.id);
      accepted.push({ row, host, outcome });
    }
  }

  const captureIds = await batch.tables.addCaptures(
    accepted.flatMap(({ row, outcome }) =>
      (outcome.captures ?? []).map((each) => ({ ...each, url: each.url ?? row.url, urlId: row.id })),
    ),
  );
  let captured = 0;
  for (const { row, host, outcome } of accepted) {
    const { state, reason, detail = null, location = null, attempts = row.attempts, captures = [] } = outcome;
    captured += captures.length;
    const captureId = captures.length > 0 ? captureIds[captured - 1]! : null;
    const status = outcome.status ?? captures.at(-1)?.status ?? null;
    if (state === 'queued') batch.move(row, state, { attempts });
    else
      batch.move(row, state, {
        reason: state === 'done' ? null : reason!,
        detail,
        status,
        location,
        attempts,
        captureId,
      });
    host.leased--;
    if (state === 'failed') totals.failed++;
    if (state !== 'done') continue;
    host.done++;
    totals.pages++;
  }
  for (const { outcome } of accepted)
    if (outcome.setCookie && outcome.location) await retryBounced(batch, outcome.location, rules);
  return totals;
}

/** A page sent us to a gate that set a cookie and sent us back. With the cookie, the page will now show itself. */
async function retryBounced(batch: Batch, location: string, rules: Rules): Promise<void> {
  const url = parseHttpUrl(location);
  const host = url && (await batch.tables.hostNamed(hostOf(url)));
  if (!host) return;
  await batch.saveUrls();
  const [known] = await batch.tables.findUrls([{ hostId: host.id, hash: hashOf(url, rules.key) }]);
  const [row] = known ? await batch.tables.urlsById([known.id]) : [];
  if (row?.reason === 'redirect' && row.attempts < MAX_COOKIE_RETRIES)
    batch.move(row, 'queued', { attempts: row.attempts + 1 });
}
