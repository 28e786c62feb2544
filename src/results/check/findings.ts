// Turns the crawl of a link check into its findings.
import type { ConfigSnapshot } from '../../frontier/config-snapshot.ts';
import type { Database } from '../../frontier/db/database.ts';
import { findPage, type PageRow, readPages } from '../../frontier/queries/pages.ts';
import { isInScope } from '../../web/url/admission.ts';
import { parseHttpUrl } from '../../web/url/url.ts';
import type { FragmentIndex } from './fragments.ts';

/** A link that does not work, or that could not be checked. */
export interface Finding {
  /** As the pages hold it. */
  url: string;
  reason: string;
  detail: string | null;
  sources: string[];
  isBroken: boolean;
}

/** The server has the page, or the user has left it out of the check. */
const NO_FINDING =
  /^(?:document|endless-stream|out-of-scope|excluded|not-included|other-tld|too-deep|host-budget|other-view|probe|redirect|filter-.*)$/;
/** These say that the link leads nowhere. Any other reason only kept us from finding out. */
const BROKEN =
  /^(?:http-(?!429|999)\d+|dns|tls|connect.*|timeout|incomplete-body|bad-(?:response|encoding|request)|redirect-loop|too-many-redirects)$/;
/** Many sites refuse any robot in this way, so it says little of a link to another site. */
const REFUSED = /^http-(?:401|403|406|451|503)$/;

/** Yields the findings in the order that their links were found, and those about fragments last. */
export async function* readFindings(
  database: Database,
  { rules }: ConfigSnapshot,
  fragments: FragmentIndex,
): AsyncIterable<Finding> {
  const { scope, maxHops } = rules.admission;
  const endOf = async (first: PageRow | undefined): Promise<PageRow | undefined> => {
    let page = first;
    for (let hops = 0; page?.reason === 'redirect' && hops <= maxHops + 1; hops++) {
      const target = parseHttpUrl(page.location ?? '');
      page = target && (await findPage(database, target, rules.key));
    }
    return page;
  };
  const isOwn = (page: PageRow): boolean => isInScope(new URL(page.url), page, scope);

  for await (const pages of readPages(database, ['failed', 'skipped'])) {
    for (const page of pages) {
      const end = await endOf(page);
      if (!end?.reason || NO_FINDING.test(end.reason)) continue;
      const sources = await readSources(database, page);
      // Only a redirect leads here, and the link to that has the finding.
      if (sources.length === 0 && page.hops > 0) continue;
      const { reason } = end;
      const detail = [end === page ? '' : `it redirects to ${end.url}`, end.detail].filter(Boolean).join(': ') || null;
      const isBroken = BROKEN.test(reason) && (isOwn(end) || !REFUSED.test(reason));
      yield { url: page.url, reason, detail, sources, isBroken };
    }
  }
  for (const [url, sources] of fragments.malformed)
    yield { url, reason: 'bad-url', detail: null, sources, isBroken: true };
  for (const [url, sources] of fragments.links) {
    const end = await endOf(await findPage(database, parseHttpUrl(url)!, rules.key));
    const anchor = end?.state === 'done' ? fragments.lookUp(end.capture!.url, new URL(url).hash.slice(1)) : undefined;
    if (!anchor || anchor.isFound) continue;
    const isBroken = isOwn(end!) || !anchor.hasScripts;
    yield { url, reason: 'missing-fragment', detail: isBroken ? null : 'a script may add it', sources, isBroken };
  }
}

function readSources(database: Database, { id }: PageRow): Promise<string[]> {
  return database.read(async ({ urls, graph }) =>
    (await urls.byId(await graph.linkingTo(id))).flatMap(({ url, state }) => (state === 'done' ? url : [])),
  );
}
