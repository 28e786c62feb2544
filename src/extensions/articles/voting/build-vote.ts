import type { WorkerStepInput } from '../../../client/page-step.ts';
import type { Vote } from '../../../protocol/messages/articles.ts';
import { classifyAndExtract } from '../extract/extract.ts';
import { EXTRACTOR_VERSION } from '../extractor-version.ts';

/**
 * Builds a client's vote on a page. It travels in one call, of which its links and its text may each fill a quarter.
 */
export async function buildVote({ task, page, links, settings }: WorkerStepInput): Promise<Vote> {
  const spec = task.duty!;
  const maxBytes = settings.rpcSize / 4;
  let bytes = 0;
  const fitting = spec.links === 'vote' ? links.filter(({ url }) => (bytes += url.length + 80) < maxBytes) : [];
  return {
    id: task.id,
    turn: spec.turn,
    extractor: EXTRACTOR_VERSION,
    links: fitting.map(({ url, kind, nofollow, modifiedAt, hints }) => ({
      url,
      kind: kind === 'asset' || kind === 'sitemap' ? kind : 'page',
      nofollow,
      modifiedAt,
      action: hints?.action,
    })),
    ...(await classifyAndExtract(page, spec, maxBytes)),
  };
}
