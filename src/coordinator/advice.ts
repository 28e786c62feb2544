// What the end of a crawl has to say about logins, traps and other views, and why it may have found so little.
import type { ConfigSnapshot } from '../frontier/config-snapshot.ts';
import type { Tables } from '../frontier/db/database.ts';
import type { UrlRow } from '../frontier/db/rows.ts';
import { readTraps } from '../frontier/reports/traps.ts';
import { formatCount } from '../runtime/format.ts';
import { isLoginUrl } from '../web/url/login-urls.ts';

const MAX_TRAPS = 5;
const FEW_PAGES = 2;
const MIN_VIEWS = 10;
const ROWS_READ = 2000;
const RENDER = "If scripts make the site's own links, give --render.";
const LOG_IN = 'Give --login URL or --cookies FILE.';

/** What to say if this is the commonest reason for which the links within a tiny crawl's sites were not fetched. */
const CAUSES: Readonly<Record<string, string>> = {
  nofollow: 'The site marks its links nofollow. `--set crawl.nofollow=false` follows them anyway.',
  robots: "The site's robots.txt forbids the other pages.",
  excluded: 'The links match --exclude.',
  'not-included': 'No link matches --include.',
  'other-tld': 'The links are outside --tlds.',
  'too-deep': 'The links are beyond --max-depth.',
  'host-budget': 'The site has reached --max-host-pages.',
  blocked: 'The links are blocked; see `dcrawl ctl show`.',
  document: 'The links lead to files, which --no-documents leaves out.',
  action: 'The links look like actions, such as "delete". --allow-actions requests them.',
  'other-view': 'The links look like other views of a page, which --content-only leaves out.',
  challenge: 'A firewall asks for a browser in place of the other pages.',
  'http-401': `The other pages need a login. ${LOG_IN}`,
  'http-403': 'The site refuses the other pages. If they need a login, give --login URL or --cookies FILE.',
};

export async function readAdvice(tables: Tables, snapshot: ConfigSnapshot): Promise<string[]> {
  const counts = await tables.counters.read();
  const { done = 0, sitemaps = 0, queued = 0, views = 0, versions = 0 } = counts;
  const { 'failed:login-lost': lost = 0, 'failed:login-required': required = 0, 'skipped:trap': trapped = 0 } = counts;
  const traps = trapped > 0 ? await readTraps(tables) : [];
  const isTiny = done > 0 && done - sitemaps <= FEW_PAGES && queued === 0 && lost === 0;
  const lines: (string | false | undefined)[] = [
    lost > 0 &&
      `The login failed or was lost, which left ${formatCount(lost, 'URL')} unfetched. Run the crawl again with a login that works.`,
    required > 0 &&
      `${formatCount(required, 'page')} asked for a login, and ${required > 1 ? 'were' : 'was'} not stored.`,
    traps.length > 0 && 'Stopped as traps, as they brought nothing new. `--trap-limit none` queues them again:',
    ...traps.slice(0, MAX_TRAPS).map((pattern) => `  ${pattern}`),
    traps.length > MAX_TRAPS && `  and ${traps.length - MAX_TRAPS} more: see \`dcrawl export skipped\``,
    !snapshot.config.crawl.contentOnly &&
      views >= MIN_VIEWS &&
      2 * views > versions &&
      `${formatCount(views)} of the pages look like other views of a page, such as its editor or history. --content-only leaves those out of a crawl, \`export text\` or \`extract\`.`,
    isTiny && (await explainTinyCrawl(tables, snapshot)),
  ];
  return lines.filter((line) => typeof line === 'string');
}

async function explainTinyCrawl(tables: Tables, { config, rules }: ConfigSnapshot): Promise<string | undefined> {
  const { scope } = rules.admission;
  const rows = await tables.urls.after(0, ['done', 'failed', 'skipped'], ROWS_READ);
  const seeds = rows.filter(({ kind, state }) => kind === 'seed' && state === 'done');
  if (seeds.some(({ notes }) => notes.isLoginPage)) return `The site asks for a login. ${LOG_IN}`;
  const stopover = seeds.findLast(({ url }) => !scope.contains(new URL(url)));
  if (stopover && stopover === seeds.at(-1))
    return `A seed leads to ${stopover.url}, which seems to ask for consent or a login. Give --cookies FILE from a browser that has passed it.`;

  const isLogin = (href: string | null): boolean => href !== null && URL.canParse(href) && isLoginUrl(new URL(href));
  if (rows.some(({ kind, location }) => kind === 'page' && isLogin(location)))
    return `The other pages lead to a login. ${LOG_IN}`;
  const missed = rows.filter(
    ({ kind, state, reason, url }) => kind === 'page' && state !== 'done' && reason !== 'redirect' && !isLogin(url),
  );
  const reason = commonestReason(missed.filter(({ url }) => scope.containsHost(new URL(url))));
  if (reason && reason !== 'out-of-scope') return CAUSES[reason];
  if (missed.length > 0)
    return `The links lead outside --scope ${config.crawl.scope}. Widen it, or add seeds from \`dcrawl export skipped\`.${reason || config.crawl.render ? '' : ` ${RENDER}`}`;
  const captures = await tables.captures.byId(seeds.map(({ captureId }) => captureId!));
  const isBare =
    rows.every(({ kind }) => kind !== 'page') && captures.some(({ contentType }) => contentType?.includes('html'));
  return isBare && !config.crawl.render ? `The page has no links. ${RENDER}` : undefined;
}

function commonestReason(rows: readonly UrlRow[]): string | undefined {
  const counts = new Map<string, number>();
  for (const { reason } of rows) counts.set(reason!, (counts.get(reason!) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1])[0]?.[0];
}
