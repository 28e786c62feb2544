// Runs `dcrawl check`: a local crawl in a temporary folder, which keeps the link graph and no archive.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { PageListener } from '../client/pipeline.ts';
import { withText } from '../client/process/page-data.ts';
import { dataDirAt } from '../config/data-dir.ts';
import { type Finding, readFindings } from '../results/check/findings.ts';
import { FragmentIndex } from '../results/check/fragments.ts';
import type { Log } from '../runtime/log.ts';
import { openFolderStore } from '../store/folder-store.ts';
import { isHtml } from '../web/http/media-type.ts';
import type { CrawlRequest } from './crawl-request.ts';
import { CrawlSetup } from './crawl-setup.ts';
import { LocalCrawl, type RunningCrawl } from './local-crawl.ts';

export interface LinkCheck extends RunningCrawl {
  /** Call it once the client has run. */
  findings(): AsyncIterable<Finding>;
}

/** Someone waits for a check, so it gives a host that is down a few probes and not an hour. */
const DEFAULTS = { 'crawl.host_retries': 3, 'crawl.archive_age': 2 };
const FIXED = {
  'crawl.assets': true,
  'crawl.nofollow': false,
  'crawl.link_graph': true,
  'crawl.documents': false,
  'crawl.content_only': false,
  // The cheapest to make.
  'crawl.format': 'warc',
  'crawl.save': 'raw',
  'recrawl.continuous': false,
};
/** A configuration that is shared with a real crawl must not lead a check into that crawl's database or store. */
const IGNORED = /^(?:server|ftp|articles|ledger)\.|^plugins\.store$/;

/** Starts a check, and gives it to `use`. Nothing of it is kept afterwards. */
export async function withLinkCheck<T>(
  request: Pick<CrawlRequest, 'urls' | 'overrides'>,
  log: Log,
  use: (check: LinkCheck) => Promise<T>,
): Promise<T> {
  const given = Object.fromEntries(Object.entries(request.overrides).filter(([name]) => !IGNORED.test(name)));
  const dir = await mkdtemp(join(tmpdir(), 'dcrawl-'));
  let crawl: LocalCrawl | undefined;
  try {
    const setup = await CrawlSetup.open(
      { urls: request.urls, overrides: { ...DEFAULTS, ...given, ...FIXED }, dir: dataDirAt(dir), checksLinks: true },
      { mode: 'crawl', log, isListening: false },
    );
    crawl = new LocalCrawl(setup);
    const fragments = new FragmentIndex();
    const onPage: PageListener = async (page) => {
      // A seed may have moved out of the scope, which has yet to follow it.
      const isOwn = page.depth === 0 || running.coordinator.snapshot.rules.admission.scope.contains(new URL(page.url));
      if (isHtml(page.mediaType)) fragments.add(withText(page), isOwn);
    };
    const running = await crawl.start({ onPage, store: { ...openFolderStore(dir), put: async () => {} } });
    return await use({
      ...running,
      findings: () => readFindings(setup.database, running.coordinator.snapshot, fragments),
    });
  } finally {
    await crawl?.close();
    await rm(dir, { recursive: true, force: true, maxRetries: 3 });
  }
}
