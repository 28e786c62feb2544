// Parses, judges and hashes links. That needs no database, so it can be done before a transaction takes its locks.
import type { Link } from '../../protocol/messages/reports.ts';
import { isCondemned, isRejection } from '../../web/url/admission.ts';
import { hostOf, parsePageUrl } from '../../web/url/url.ts';
import { linkOf, type NewUrl, type UrlRow } from '../db/rows.ts';
import { KeyIndex } from '../db/sqlite/key-index.ts';
import type { Rules } from '../rules.ts';
import type { FrontierEvents } from '../transaction.ts';
import { hashUrl } from '../url-hash.ts';

/** Links as rows to insert, one for each key, as queued or as skipped by the rules. */
export class Candidates {
  readonly rules: Rules;
  /** Their `hostId` is set when they are enqueued. */
  readonly rows: NewUrl[] = [];
  /** The host of each row. */
  readonly hosts: string[] = [];
  readonly skippedSeedRedirects: FrontierEvents['skippedSeedRedirects'] = [];
  readonly #positions = new KeyIndex();

  constructor(rules: Rules) {
    this.rules = rules;
  }

  add(links: Iterable<Link>): this {
    const { rules } = this;
    for (const link of links) {
      const url = parsePageUrl(link.url, rules.isRoute);
      if (!url) continue;
      const reason = rules.reasonToSkip(url, link);
      const { kind, depth, hops, nofollow = false } = link;
      if (reason && kind === 'seed') this.skippedSeedRedirects.push({ url: url.href, reason });
      const hash = hashUrl(url, rules.key);
      const state = reason ? 'skipped' : 'queued';
      const modifiedAt = (rules.recrawl.continuous && link.modifiedAt) || undefined;
      const embedded = kind === 'asset' ? { isEmbedded: true, referer: link.referer } : undefined;
      const notes = modifiedAt || link.hints ? { modifiedAt, hints: link.hints, ...embedded } : embedded;
      const row: NewUrl = {
        url: url.href,
        kind,
        depth,
        hops,
        nofollow,
        hostId: 0,
        hash,
        state,
        reason,
        priority: null,
        notes,
      };
      const position = this.#positions.positionOf(row);
      if (position >= 0) this.rows[position] = merge(this.rows[position]!, row, rules);
      else {
        this.#positions.push(row, 0);
        this.rows.push(row);
        this.hosts.push(hostOf(url));
      }
    }
    return this;
  }
}

/** Returns links that make the same candidate again. */
export function toLinks({ url, kind, depth, hops, nofollow, notes }: NewUrl): Link[] {
  const { modifiedAt, hints, referer, isEmbedded } = notes ?? {};
  const link = { url, kind, depth, hops, nofollow: nofollow || undefined, modifiedAt, hints, referer };
  return isEmbedded && kind === 'page' ? [link, { ...link, kind: 'asset' }] : [link];
}

function merge(earlier: NewUrl, later: NewUrl, rules: Rules): NewUrl {
  let kept = replaces(later, earlier, rules) ? later : earlier;
  const [page, asset] = earlier.kind === 'page' ? [earlier, later] : [later, earlier];
  // A frame is both.
  if (page.kind === 'page' && asset.kind === 'asset' && !page.reason && !asset.reason)
    kept = { ...page, notes: asset.notes };
  const modifiedAt = later.notes?.modifiedAt ?? earlier.notes?.modifiedAt;
  return modifiedAt ? { ...kept, notes: { ...kept.notes, modifiedAt } } : kept;
}

/**
 * Tells whether a link to a known URL counts in place of the first. It is less deep, is admitted where that was
 * rejected, or shows that the URL is an action.
 */
export function replaces(candidate: NewUrl, known: NewUrl | UrlRow, rules: Rules): boolean {
  const isOpen = known.state === 'queued' || (known.state === 'skipped' && isRejection(known.reason));
  if (!isOpen) return false;
  if (candidate.kind !== 'seed' && condemns(known, rules)) return false;
  if (candidate.state !== 'queued') return known.kind !== 'seed' && condemns(candidate, rules);
  const [isSuspect, wasSuspect] = [candidate, known].map(({ notes }) => Boolean(notes?.hints?.isSuspect));
  if (known.state === 'skipped') return known.reason !== 'trap' || !isSuspect;
  return isSuspect === wasSuspect ? candidate.depth < known.depth : wasSuspect!;
}

export function condemns(found: NewUrl | UrlRow, { admission }: Rules): boolean {
  return found.notes?.hints?.action !== undefined && isCondemned(new URL(found.url), linkOf(found), admission);
}
