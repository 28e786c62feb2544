// Defines every command. Each loads its code from `commands/` only when it runs.
import { Argument, Command, Option } from 'commander';
import type { SimulateOptions } from './commands/simulate.ts';
import { addCommonFlags, collect, toInvocation } from './common-flags.ts';
import { EXAMPLES, sortGroups } from './help.ts';
import type { GivenFlag, Invocation } from './invocation.ts';
import manifest from '../../package.json' with { type: 'json' };

type Loader = () => Promise<{ run(invocation: Invocation): Promise<number> }>;

// For start-up time, the settings are loaded only once a command is named, and become flags of that one alone.
const words = process.argv.slice(2);
/** Marks settings whose flags are accepted but not listed, as the command does not use them. */
const unlisted = (...names: string[]): string[] => names.map((name) => `-${name}`);
const settingFlags = words.some((word) => !word.startsWith('-')) ? await import('./setting-flags.ts') : undefined;
const exportNames = words.includes('export') ? Object.keys((await import('../app/exports.ts')).ALL_EXPORTS) : [];
const givenFlags: GivenFlag[] = [];

export const program = new Command('dcrawl')
  .description('A distributed web crawler. Start with: dcrawl crawl https://example.org/')
  .version(manifest.version)
  .configureOutput({ outputError: (text, write) => write(text.replace(/^error:/, 'dcrawl:')) })
  .exitOverride();

function define(
  parent: Command,
  usage: string,
  description: string,
  load: Loader,
  settings: string[] = [],
  hidden = false,
): Command {
  const command = parent.command(usage, { hidden }).description(description);
  if (words.includes(command.name())) settingFlags?.addSettingFlags(command, settings, givenFlags);
  if (parent === program || words.includes(parent.name())) addCommonFlags(command, settings.length > 0);
  command.configureHelp({ groupItems: sortGroups });
  const examples = EXAMPLES[command.name()];
  if (examples && parent === program) command.addHelpText('before', `Examples:\n${examples}`);
  return command.action(async () => {
    process.exitCode = await (await load()).run(toInvocation(command, givenFlags));
  });
}

const joined = (value: string, earlier?: string): string => (earlier ? `${earlier},${value}` : value);
program.addHelpText('before', `Examples:\n${EXAMPLES.dcrawl}`);

const DATABASE = ['server.database'];
const STORED = [...DATABASE, 'server.store', 'client.ca'];
const REMOTE = [...DATABASE, 'client.server', 'client.ca'];
const RETRY = ['--retry-failed', 'queue the URLs that failed in earlier runs again'] as const;
const RECRAWL = ['--recrawl', 'revisit every page once, and store those that have changed'] as const;
const STRICT = ['--strict', 'exit with 3 if a URL was given up on, or a page is truncated'] as const;
const UNTIL_DONE = ['--exit-when-done', 'end once the crawl is finished, instead of waiting for more'] as const;

const loadCrawl: Loader = async () => {
  (await import('../app/worker-script.ts')).prestartWorker();
  return import('./commands/crawl.ts');
};
define(program, 'crawl [url...]', 'crawl in one process; run it again to resume', loadCrawl, [
  'crawl',
  'login',
  'strategy',
  'recrawl',
  'client.threads',
  'client.proxy',
  'client.browser',
  'server.database',
  'server.store',
  'server.listen',
  'articles.sites',
  'ledger',
  'plugins',
  'log',
  ...unlisted('strategy.assignment', 'strategy.geo_file'),
])
  .option('--ui', 'serve the dashboard while the crawl runs')
  .option(...RETRY)
  .option(...RECRAWL)
  .option(...STRICT);
define(
  program,
  'check [url...]',
  "check a site's links, assets and #fragments; exit 1 if any is broken",
  () => import('./commands/check.ts'),
  [
    ...[
      'seeds_file',
      'scope',
      'include',
      'exclude',
      'max_pages',
      'max_depth',
      'render',
      'render_patterns',
      'sitemaps',
      'allow_actions',
      'trap_limit',
      'allow_private',
      'delay',
      'host_delays',
      'host_concurrency',
      'user_agent',
      'from',
      'headers',
      'auth',
    ].map((name) => `crawl.${name}`),
    'login',
    'client.threads',
    'client.proxy',
    'client.browser',
    'log.verbose',
  ],
).option('--json', 'print a JSON line for each broken link');
define(program, 'serve [url...]', 'hand out URLs to clients over JSON-RPC', () => import('./commands/serve.ts'), [
  'server',
  'crawl',
  'login',
  'strategy',
  'recrawl',
  'articles',
  'ledger',
  'plugins.filter',
  'plugins.strategy',
  'plugins.options',
  'log',
])
  .option(...RETRY)
  .option(...RECRAWL)
  .option(...STRICT)
  .option(...UNTIL_DONE);
define(program, 'ftp', "keep the clients' archives, as an FTP server", () => import('./commands/ftp.ts'), [
  'ftp',
  'client.server',
  'client.ca',
  'log',
]).option('--print-logins', 'print the two FTP logins and end');

const client = program.command('client').description('fetch pages for a coordinator');
const loadClient: Loader = () => import('./commands/client.ts');
const CLIENT = ['client', 'plugins.fetcher', 'plugins.parser', 'plugins.processor', 'plugins.options', 'log'];
define(client, 'start', 'start a client in the background', loadClient, CLIENT).option(...UNTIL_DONE);
define(client, 'stop', 'store what is fetched, hand back the rest, and end', loadClient, [
  ...CLIENT,
  ...unlisted(...CLIENT),
]).option('--force', 'kill it if it does not end in time');
define(client, 'restart', 'stop and start, with the same settings unless others are given', loadClient, CLIENT);
define(client, 'status', 'say whether a client is running; exit 1 if none is', loadClient, [
  ...CLIENT,
  ...unlisted(...CLIENT),
]);
define(client, 'foreground', 'run a client in this terminal', loadClient, CLIENT).option(...UNTIL_DONE);
const withDetails = (command: Command): Command =>
  command
    .option('--email <address>', 'where to reach its holder')
    .option('--location <text>', 'where its clients run')
    .option('--tlds <list>', 'the top-level domains that it prefers');
withDetails(
  define(
    client,
    'join <url> <code>',
    "sign up at a coordinator with an invitation's code, and keep the token",
    () => import('./commands/client-join.ts'),
    ['client.ca'],
  ).option('--account <name>', 'the name of the new account; by default one is made up'),
);
define(client, 'key', 'print the public key with which this client signs its votes', loadClient);
const UNIT_DIR = [
  '--unit-dir <dir>',
  'where the unit is, if not where systemd looks; systemd is then not told',
] as const;
define(client, 'install', 'write a systemd unit for a client with these settings, and start it', loadClient, CLIENT)
  .option('--user <name>', 'as root: the user to run it as')
  .option(...UNIT_DIR);
define(client, 'uninstall', 'stop that client, and remove its unit', loadClient).option(...UNIT_DIR);
define(client, 'service', 'what the unit runs', loadClient, [], true);
define(client, 'daemon', 'what `start` runs', loadClient, [], true);

define(program, 'status', 'count the URLs in each state', () => import('./commands/status.ts'), REMOTE).option(
  '--json',
  'print JSON',
);
define(program, 'export', 'list URLs as JSON Lines', () => import('./commands/export.ts'), STORED)
  .addArgument(new Argument('<what>', 'all URLs, those in one state, or another listing').choices(exportNames))
  .option('--csv', 'print CSV')
  .option('--out <file>', 'write a .parquet, .csv or .jsonl file, with wacz the package, and with sitemap a folder')
  .option('--site <url>', 'with sitemap: the site, if the crawl has several')
  .option('--markdown', 'with text: keep headings, lists, links, tables and code')
  .option('--content-only', 'with text: leave out other views of a page, and duplicates');
define(
  program,
  'extract <folder>',
  'unpack the newest version of each page into a folder',
  () => import('./commands/extract.ts'),
  STORED,
)
  .option('--content-only', 'leave out other views of a page, and duplicates')
  .option('--mirror', 'rewrite the links, so that the pages open from the disk')
  .option('--markdown', "write each page's main text as a .md file, and an llms.txt index");
define(program, 'cat <url>', 'print the stored bytes of a page', () => import('./commands/cat.ts'), STORED).option(
  '--at <time>',
  'the version that was current then, such as 2026-03-01T12:00Z',
);
define(
  program,
  'verify',
  'check that every stored page is in the store with the right hash',
  () => import('./commands/verify.ts'),
  STORED,
).option('--repair', 'queue the pages of missing or damaged archives again');
define(
  program,
  'reindex [url...]',
  "rebuild a lost database from the store; give the crawl's seeds and flags to let it go on",
  () => import('./commands/reindex.ts'),
  ['crawl', ...STORED],
);
define(
  program,
  'migrate',
  'move a stopped crawl from SQLite to PostgreSQL',
  () => import('./commands/migrate.ts'),
).requiredOption('--to <url>', 'an empty database, as a postgres:// URL');

define(
  program,
  'strategy',
  'show or change the strategy of a crawl, running or not',
  () => import('./commands/strategy.ts'),
  ['strategy', ...DATABASE],
);
const ctl = program.command('ctl').description('control a crawl, running or not');
const defineCtl = (usage: string, description: string, settings: string[] = []): Command =>
  define(ctl, usage, description, () => import('./commands/ctl.ts'), [...settings, ...REMOTE]);
defineCtl('add [url...]', 'add seeds', ['crawl.seeds_file']);
defineCtl('pause', 'have the clients store what they have, and wait');
defineCtl('resume', 'end a pause');
for (const command of [
  defineCtl('block [host...]', 'skip hosts with their subdomains, or URLs that match'),
  defineCtl('unblock [host...]', 'lift blocks'),
])
  command.option('--pattern <regex>', 'a regular expression for URLs (repeatable)', collect);
defineCtl('retry', 'queue the failed URLs again');
defineCtl('set [name=value...]', 'change settings of [crawl], [strategy], [recrawl] and [limits]', [
  'crawl.delay',
  'crawl.host_delays',
  'crawl.host_concurrency',
  'crawl.scope',
  'crawl.max_pages',
  'crawl.max_depth',
  'strategy.host_order',
  'strategy.url_order',
  'strategy.focus',
  'strategy.assignment',
]);
defineCtl('why <url>', 'say whether a URL was crawled, and if not, why').option('--json', 'print JSON');
defineCtl('show', 'show the pause, the blocks, and the settings that differ from their defaults').option(
  '--json',
  'print JSON',
);

program
  .command('simulate')
  .description('compare strategies on a made-up web; each combination of the lists is run')
  .option('--host-order <list>', 'host orders to try', joined)
  .option('--url-order <list>', 'URL orders to try; omniscient knows the true PageRank', joined)
  .option('--assignment <list>', 'assignments to try', joined)
  .option('--revisit <list>', 'none, adaptive or fixed; beside adaptive, fixed makes as many fetches', joined)
  .option('--pages <n>', 'pages in the web', '4000')
  .option('--sites <n>', 'sites in the web', '200')
  .option('--clients <n>', 'clients, of which all but one come and go', '4')
  .option('--duration <time>', 'virtual time to run for; by default until all is fetched, or 2h with revisits')
  .option('--interval <time>', 'the usual time between visits', '20min')
  .option('--seed <n>', 'the seed of all that is random', '1')
  .option('--runs <n>', 'run each with this many seeds, and give means and standard deviations', '1')
  .option('--json', 'print JSON Lines, with the curves')
  .option('--csv', 'print CSV')
  .option('--report <file>', 'write an HTML page with charts')
  .action(async (options: SimulateOptions) => {
    process.exitCode = await (await import('./commands/simulate.ts')).run(options);
  });

define(program, 'scale', 'start and stop clients to match the work', () => import('./commands/scale.ts'), [
  'scale',
  'client.server',
  'client.ca',
  'client.roles',
  'plugins.options',
  'log.format',
]).option('--dry-run', 'say what would be done, and do nothing');
program
  .command('completion')
  .description('print a script that completes commands and flags in a shell')
  .addArgument(new Argument('<shell>').choices(['bash', 'zsh', 'fish']))
  .addHelpText('before', `Examples:\n${EXAMPLES.completion}`)
  .action(async (shell: string) => (await import('./completion.ts')).printScript(shell));
program
  .command('complete [word...]', { hidden: true })
  .helpOption(false)
  .action(async (typed: string[]) => (await import('./completion.ts')).printCandidates(program, typed));

const release = program.command('release').description('publish signed binaries, for clients that update themselves');
define(
  release,
  'keygen <file>',
  'write a new private key, and print its public one',
  () => import('./commands/release.ts'),
);
define(
  release,
  'publish <binary>',
  "sign a binary, and put it where the folder's coordinator serves it",
  () => import('./commands/release.ts'),
)
  .requiredOption('--key <file>', 'the private key')
  .option('--platform <name>', "what it runs on, if not this machine's kind, such as linux-arm64")
  .option('--as-version <version>', 'its version, if it cannot be run here');

const articles = program.command('articles').description('try site files, and prove articles');
define(
  articles,
  'test <site> <page>',
  'show what a site file finds in a URL or a saved page, or why it does not',
  () => import('./commands/articles-test.ts'),
  ['crawl.render', 'crawl.user_agent', 'client.proxy'],
).option('--json', 'print JSON');
define(
  articles,
  'prove <url>',
  'write the proof of an anchored article, named by its URL or id',
  () => import('./commands/articles-proof.ts'),
  DATABASE,
).option('--out <file>', 'where to write it; - is stdout (default: article-ID.proof.json)');
define(articles, 'verify <file>', 'check a proof against the chain alone', () => import('./commands/articles-proof.ts'))
  .requiredOption('--rpc <url>', "the chain's JSON-RPC address")
  .option('--contract <address>', 'accept only this contract');
const ledger = program.command('ledger').description('anchor articles on an EVM chain');
define(ledger, 'deploy', 'create the contract, for this folder', () => import('./commands/ledger.ts'), [
  'ledger.key_file',
]).option('--rpc <url>', "the chain's JSON-RPC address");

define(
  ledger,
  'anchor',
  'anchor the waiting articles now, whether or not the crawl is running',
  () => import('./commands/ledger.ts'),
  ['ledger.rpc', 'ledger.contract', 'ledger.key_file', ...DATABASE],
);

const accounts = program.command('accounts').description('give each client a token of its own');
const defineAccounts = (usage: string, description: string): Command =>
  define(accounts, usage, description, () => import('./commands/accounts.ts'), REMOTE);
for (const command of [
  defineAccounts('add <name>', 'create an account and print its token'),
  defineAccounts('edit <name>', 'change the details of an account'),
]) {
  withDetails(
    command.addOption(
      new Option('--role <role>', 'what it may do; a new account is a client').choices([
        'operator',
        'client',
        'reader',
      ]),
    ),
  );
}
defineAccounts('list', 'list the accounts, with their clients and totals').option('--json', 'print JSON Lines');
defineAccounts('pardon <name>', "clear an account's dissents, and lift its ban");
defineAccounts('revoke <name>', "end an account's token, leases and store access");

defineAccounts('invite', 'print a code with which volunteers sign up by `client join`')
  .option('--uses <n>', 'how many accounts it may create', '1')
  .option('--expires <time>', 'how long it holds', '7d');
defineAccounts('invitations', 'list the invitations that can still be used').option('--json', 'print JSON Lines');
defineAccounts('uninvite <id>', 'end an invitation, named by its id or code');
