// All that a worker thread needs for pages. A thread that only packs tarballs never loads it.
import { RecentLinks } from '../../web/url/recent-links.ts';
import { builtInParsers } from './parsers.ts';
import { type PageInput, type PageOutput, type ProcessContext, processPage } from './process-page.ts';

export type PageRunner = (input: PageInput) => Promise<PageOutput>;

export interface PageRunnerOptions extends Pick<ProcessContext, 'settings' | 'spool' | 'processors' | 'steps'> {
  parsers: ProcessContext['parsers']['plugins'];
}

/** Returns a function that processes pages under these settings, and reports each link once. */
export function createPageRunner({ settings, spool, parsers, processors, steps }: PageRunnerOptions): PageRunner {
  const context: ProcessContext = {
    settings,
    spool,
    recent: new RecentLinks(),
    parsers: { plugins: parsers, builtIn: builtInParsers(settings) },
    processors,
    steps,
  };
  return (input) => processPage(input, context);
}
