import { VERSION } from '../runtime/version.ts';
import * as fleet from './fleet-value-types.ts';
import { ASSIGNMENT_NAMES, HOST_ORDER_NAMES, URL_ORDER_NAMES } from './strategy-names.ts';
import * as types from './value-types.ts';
import { integer, listOf, oneOf, onOff, optional, seconds, size, type ValueType } from './value-types.ts';

export interface Setting<T = unknown> {
  valueType: ValueType<T>;
  /** The default, as it would be written in the file. */
  default: string;
  doc: string;
  /** The command-line flag, in commander's notation. */
  flag?: string;
}

function setting<T>(valueType: ValueType<T>, fallback: string, doc: string, flag?: string): Setting<T> {
  return { valueType, default: fallback, doc, flag };
}

// A ";" also starts a path parameter, so after a path it separates only if another URL follows.
const SEED_SEPARATOR = /\s+|[;,](?=\s|$|https?:\/\/)|;(?=[^\s;=/]+\.[^\s;=]*(?:[/;\s]|$)|;)/i;
const WORD_SEPARATOR = /[\s,;]+/;
const path = optional(types.text);
export const coordinatorUrl = types.serviceUrl('http://127.0.0.1:50001', 'http', 'https');

/** Every setting. The INI file, the environment, `--set`, the flags and the reference page all come from here. */
// prettier-ignore
export const SCHEMA = {
  crawl: {
    seeds: setting(listOf(types.seedUrl, SEED_SEPARATOR), '', 'URLs to start from, separated by ";" or spaces'),
    seedsFile: setting(path, '', 'a file of seeds: lines, CSV, .xlsx, JSON or a sitemap, also as .gz or .zip; - is stdin', '--seeds <file>'),
    scope: setting(oneOf('host', 'domain', 'prefix', 'all'), 'host', "stay on the seeds' host, domain or folder (prefix), or follow all links", '--scope <scope>'),
    include: setting(listOf(types.pattern), '', 'fetch only pages whose URL matches one of these regular expressions', '--include <regex>'),
    exclude: setting(listOf(types.pattern), '', 'never fetch URLs that match one of these regular expressions', '--exclude <regex>'),
    tlds: setting(listOf(types.tld, WORD_SEPARATOR), '', 'fetch only from these top-level domains', '--tlds <list>'),
    maxPages: setting(optional(integer(1)), '', 'stop once this many pages are stored', '--max-pages <n>'),
    maxHostPages: setting(optional(integer(1)), '', 'store at most this many pages of each host', '--max-host-pages <n>'),
    maxDepth: setting(optional(integer(0)), '', 'follow at most this many links from a seed', '--max-depth <n>'),
    assets: setting(onOff, 'false', 'also fetch what pages need: images, scripts, stylesheets, fonts, media and frames', '--assets'),
    assetHosts: setting(oneOf('any', 'scope'), 'any', "take assets from any host, or only from the scope's", '--asset-hosts <any|scope>'),
    documents: setting(onOff, 'true', 'keep linked files that are not HTML, such as PDFs', '--no-documents'),
    render: setting(onOff, 'false', 'run each page in Chromium, and keep what its scripts make of it', '--render'),
    renderPatterns: setting(listOf(types.pattern), '', 'render only the URLs that match one of these regular expressions', '--render-only <regex>'),
    renderTime: setting(seconds(0.1), '10', "seconds that a page's scripts get to finish, not counting the waits for its requests"),
    sitemaps: setting(onOff, 'true', 'read the sitemaps that robots.txt names', '--no-sitemaps'),
    contentOnly: setting(onOff, 'false', 'skip other views of a page, such as its editor, history and print version', '--content-only'),
    allowActions: setting(onOff, 'false', 'also request links that log out, delete, vote or otherwise act on a site', '--allow-actions'),
    trapLimit: setting(optional(integer(10)), '100', 'stop a pattern of URLs after this many pages in a row with nothing new; none never stops one', '--trap-limit <n>'),
    dropQuery: setting(onOff, 'false', 'count URLs that differ only in their query as one page'),
    dropIndex: setting(onOff, 'false', 'count /a/index.html, /a/default.aspx and the like as /a/'),
    allowPrivate: setting(onOff, 'false', 'let hosts other than the seeds resolve to loopback and private addresses', '--allow-private'),
    delay: setting(seconds(), '1', 'seconds between requests to one host; 0 also turns the adaptive delay off', '--delay <seconds>'),
    hostDelays: setting(listOf(types.hostDelay, /[\n,;]/), '', 'other delays for single hosts, as HOST=SECONDS', '--host-delay <host=seconds>'),
    globalDelay: setting(seconds(), '0', 'seconds between any two requests of one client'),
    jitter: setting(types.factor, '0', 'lengthen each delay at random by up to this share of it'),
    adaptiveFactor: setting(types.factor, '2', "wait at least this many times a host's recent response time; 0 is off"),
    maxAdaptiveDelay: setting(seconds(), '30', 'the longest adaptive delay, in seconds'),
    hostConcurrency: setting(integer(1, 256), '1', 'requests at once to one host', '--host-concurrency <n>'),
    ipConcurrency: setting(integer(1), '8', 'requests at once from one client to one IP address; never below host_concurrency'),
    retries: setting(integer(0, 100), '2', 'further tries for a URL after a transient failure'),
    hostRetries: setting(integer(0, 1000), '20', 'probes of a host that answered and then went down, before its URLs fail; 20 take about an hour'),
    robots: setting(onOff, 'true', 'obey robots.txt'),
    robotsToken: setting(optional(types.productToken), '', "the name to look for in robots.txt and robots tags; by default the User-Agent's, and then dcrawl"),
    nofollow: setting(onOff, 'true', 'obey nofollow in robots tags and rel attributes'),
    userAgent: setting(types.headerText, `dcrawl/${VERSION}`, 'the User-Agent header', '--user-agent <text>'),
    from: setting(types.headerText, '', 'the From header: an e-mail address at which site owners reach you', '--from <email>'),
    headers: setting(listOf(types.header), '', 'an extra header, as "HOST Name: value"; without HOST, for the seeds\' sites', '--header <header>'),
    auth: setting(listOf(types.login), '', 'basic auth, as "HOST user:password"; without HOST, for the seeds\' sites', '--auth <login>'),
    cookies: setting(onOff, 'true', 'keep the cookies that sites set'),
    checkCertificates: setting(onOff, 'true', "check sites' TLS certificates"),
    save: setting(oneOf('raw', 'parsed'), 'raw', 'keep pages raw, or parsed to XML with their title and text', '--save <raw|parsed>'),
    format: setting(oneOf('tar.bz2', 'warc'), 'tar.bz2', 'the format of the archives', '--format <tar.bz2|warc>'),
    linkGraph: setting(onOff, 'false', 'record every link with its text, for `export links` and `export broken`', '--link-graph'),
    detect: setting(listOf(oneOf('near-duplicates', 'mirrors', 'soft-404'), WORD_SEPARATOR), '', 'mark more than exact duplicates: near-duplicates, mirrors, soft-404', '--detect <list>'),
    archiveSize: setting(optional(size), '', 'close an archive at this size; by default 8MB of pages for tar.bz2, and 100MB for WARC'),
    archiveAge: setting(seconds(0.1), '60', 'close an archive after this many seconds; a crash refetches the open ones'),
  },
  login: {
    cookiesFile: setting(path, '', "cookies to start with: a cookies.txt, or a browser's JSON export", '--cookies <file>'),
    url: setting(optional(types.seedUrl), '', 'a page whose form to log in by, with DCRAWL_LOGIN_USER and DCRAWL_LOGIN_PASSWORD', '--login <url>'),
    file: setting(path, '', 'a file with the user on its first line and the password on its second', '--login-file <file>'),
    user: setting(types.secretText, '', 'the user for that form; it is not remembered'),
    password: setting(types.secretText, '', 'the password for that form; it is not remembered'),
  },
  strategy: {
    hostOrder: setting(oneOf(...HOST_ORDER_NAMES), 'round-robin', `which host is next: ${HOST_ORDER_NAMES.join(', ')}`, '--host-order <name>'),
    urlOrder: setting(oneOf(...URL_ORDER_NAMES), 'breadth-first', `which URL of a host is next: ${URL_ORDER_NAMES.join(', ')}`, '--url-order <name>'),
    assignment: setting(oneOf(...ASSIGNMENT_NAMES), 'any', `which client gets a host: ${ASSIGNMENT_NAMES.join(', ')}`, '--assignment <name>'),
    focus: setting(optional(types.topic), '', 'words of a topic to spend the crawl on; it makes focus the default of both orders', '--focus <words>'),
    ranksFile: setting(path, '', 'a list of URLs or sites with a number each, to go by in place of PageRank', '--ranks <file>'),
    ranksBest: setting(oneOf('auto', 'high', 'low'), 'auto', 'which numbers of that list are better; auto takes low for positions before the URL', '--ranks-best <high|low>'),
    geoFile: setting(path, '', 'a MaxMind-format database of countries, for the assignment by region', '--geo-file <file>'),
  },
  recrawl: {
    continuous: setting(onOff, 'false', 'never finish: keep revisiting pages as they fall due', '--continuous'),
    interval: setting(seconds(0.1, Infinity), '1d', "the usual time between visits; a page's own adapts from a third of it upwards", '--interval <time>'),
    maxInterval: setting(seconds(0.1, Infinity), '30d', 'the longest time between visits'),
    adaptive: setting(onOff, 'true', 'adapt the interval to how often each page changes'),
    seedInterval: setting(optional(seconds(0.1, Infinity)), '', 'revisit the seeds at this fixed interval, such as 30min', '--seed-interval <time>'),
    jitter: setting(types.share, '0.1', 'lengthen or shorten each interval at random by up to this share of it'),
    share: setting(types.share, '0.5', "the share of a host's requests that goes to revisits while it has new pages too"),
  },
  limits: {
    bodySize: setting(size, '1GB', 'the largest body, before and after decompression'),
    parseSize: setting(size, '64MB', 'the largest HTML page, stylesheet or unpacked sitemap'),
    headerSize: setting(size, '256KB', 'the largest response header'),
    connectTime: setting(seconds(0.01), '15', 'seconds to connect, with DNS and TLS'),
    idleTime: setting(seconds(0.01), '30', 'seconds that a server may stay silent'),
    totalTime: setting(seconds(0.01), '600', 'seconds for a whole response'),
    streamTime: setting(seconds(0.01), '20', 'seconds after which a body of unknown length that only trickles counts as an endless stream'),
    processTime: setting(seconds(0.01), '120', 'seconds that one page may keep a worker thread busy'),
    redirects: setting(integer(0, 1000), '20', 'redirects in a row; nested sitemaps and stylesheets count too'),
    linksPerPage: setting(integer(1), '200000', 'distinct links in one page or sitemap'),
    linksSize: setting(size, '64MB', 'those links together, as absolute URLs'),
    nesting: setting(integer(1, 2000), '1000', 'depth of elements in a sitemap, or in a page saved as parsed'),
    urlLength: setting(integer(16, 65_536), '8192', 'characters in a URL'),
    segmentRepeats: setting(integer(1), '4', 'times that one segment may occur in a path'),
  },
  server: {
    listen: setting(types.address, '127.0.0.1:50001', 'the address for JSON-RPC', '--listen <host:port>'),
    store: setting(types.storeUrl, 'ftp://127.0.0.1:50003', 'the store of the archives: s3://bucket/prefix or ftp://[user:password@]host/folder; `crawl` takes only s3://, and otherwise uses DIR/Pages', '--store <url>'),
    database: setting(optional(types.databaseUrl), '', 'a postgres:// URL to keep the frontier at, in place of SQLite in DIR', '--database <url>'),
    publicUrl: setting(optional(coordinatorUrl), '', "the address by which other coordinators' clients reach this one, if not the one it listens on", '--public-url <url>'),
    tlsCert: setting(path, '', 'a PEM certificate; with tls_key, the coordinator is https://', '--tls-cert <file>'),
    tlsKey: setting(path, '', 'the PEM key of that certificate', '--tls-key <file>'),
    urlsPerJob: setting(integer(1), '2000', 'the most URLs in one job'),
    leaseTime: setting(seconds(1), '60', 'seconds of silence after which a client loses its hosts'),
    turnTime: setting(seconds(0.1), '600', 'seconds after which a client hands a host back, so that others get a turn'),
    summaryInterval: setting(seconds(0.1), '10', 'seconds between summaries in the log'),
    minClientVersion: setting(optional(fleet.version), '', 'turn away clients that are older than this', '--min-client-version <version>'),
    rpcSize: setting(size, '32MB', 'the largest JSON-RPC request, after decompression'),
  },
  ftp: {
    listen: setting(types.address, '127.0.0.1:50003', 'the address for FTP', '--listen <host:port>'),
    directory: setting(path, '', 'the folder that holds the archives; by default DIR/Pages'),
    passivePorts: setting(types.portRange, '50100-50299', 'ports for data connections', '--passive-ports <from-to>'),
    publicAddress: setting(path, '', 'the IPv4 address or name by which clients reach this server, if it is behind NAT', '--public-address <host>'),
    maxConnections: setting(integer(1), '200', 'connections in total'),
    maxConnectionsPerAddress: setting(integer(1), '20', 'connections from one IP address'),
    tlsCert: setting(path, '', 'a PEM certificate; with tls_key, logins need TLS and the store is ftps://', '--tls-cert <file>'),
    tlsKey: setting(path, '', 'the PEM key of that certificate', '--tls-key <file>'),
  },
  client: {
    server: setting(types.some(listOf(coordinatorUrl, WORD_SEPARATOR)), 'http://127.0.0.1:50001', "a coordinator's address; with several, the client fails over", '--server <url>'),
    ca: setting(path, '', "a PEM certificate to trust for the coordinators and an FTP store, in place of the system's; uploads to S3 trust it as well", '--ca <file>'),
    name: setting(optional(fleet.label), '', "what the coordinator calls this client; by default made of the machine's name and the folder", '--name <name>'),
    roles: setting(types.some(listOf(oneOf('crawler', 'scraper'), WORD_SEPARATOR)), 'crawler, scraper', 'crawler finds pages, and scraper extracts articles', '--role <role>'),
    threads: setting(optional(integer(1, 256)), '', 'worker threads; by default one for each core, up to 8', '--threads <n>'),
    lanes: setting(optional(integer(1, 64)), '', 'event loops that share the hosts, each further one with two worker threads; by default they start when needed, up to one for every three cores, unless threads is set'),
    connections: setting(integer(1), '256', 'requests at once, over all hosts'),
    hosts: setting(integer(1, 100_000), '1000', 'hosts leased at once'),
    allowPrivate: setting(onOff, 'false', "let a coordinator on another machine send this client to private addresses", '--allow-private'),
    proxy: setting(optional(types.proxyUrl), '', 'an http://, https://, socks5:// or socks5h:// proxy for all sites', '--proxy <url>'),
    dnsServers: setting(listOf(types.text, WORD_SEPARATOR), '', "name servers to use instead of the system's"),
    storeTime: setting(seconds(1), '300', 'seconds that a client tries to store an archive before it hands its hosts back and waits for the store'),
    stopTime: setting(seconds(), '30', 'seconds that a stopping client keeps trying to reach the store and the coordinator'),
    window: setting(optional(fleet.timeWindow), '', 'work only between these local times each day, such as 22:00-06:00', '--window <from-to>'),
    bandwidth: setting(optional(fleet.rate), '', 'the most bytes a second, downloads and uploads together, such as 500KB or 8Mbit', '--bandwidth <rate>'),
    disk: setting(optional(fleet.sizeFrom(16 * 2 ** 20, '16MB')), '', 'the most disk space for pages on their way to the store', '--disk <size>'),
    updateKey: setting(optional(fleet.publicKey), '', 'update the binary to releases that are signed with this key, from `dcrawl release keygen`', '--update-key <key>'),
    updateInterval: setting(seconds(0.1), '1h', 'time between looks for a release'),
    browser: setting(path, '', 'the Chromium or Chrome to render with; by default the first on the path', '--browser <file>'),
    logSize: setting(size, '5MB', "the size at which the daemon's log is rotated; one older file is kept"),
  },
  articles: {
    sites: setting(path, '', 'a site file, or a folder of them; changes are picked up while running', '--sites <file|dir>'),
    replicas: setting(integer(1, 99), '1', 'accounts that fetch each page; a strict majority of them must agree', '--replicas <n>'),
    absentTime: setting(seconds(1), '60', 'seconds of silence after which another account takes the place of one'),
    rotationTime: setting(seconds(1), '1h', "time after which a site's crawlers are selected again"),
    flagAfter: setting(integer(1), '3', 'dissents after which an account is flagged; 50 agreements undo one'),
    banAfter: setting(integer(2), '6', 'dissents after which it is banned'),
    imageSize: setting(size, '5MB', 'the largest featured image to keep'),
    public: setting(onOff, 'false', 'let anyone read /api/public/articles without a token', '--public-articles'),
  },
  ledger: {
    rpc: setting(optional(types.chainUrl), '', "the JSON-RPC address of an EVM chain; by default that of the folder's `ledger deploy`", '--ledger-rpc <url>'),
    contract: setting(optional(types.chainAddress), '', 'the address of the contract there; by default the same', '--ledger-contract <address>'),
    keyFile: setting(path, '', "a file with the private key of the contract's owner, if it is not in DCRAWL_LEDGER_KEY", '--ledger-key <file>'),
    batchSize: setting(integer(1, 100_000), '1000', 'anchor once this many articles wait'),
    batchTime: setting(seconds(0.1), '10min', 'or once one has waited this long'),
    confirmations: setting(integer(1), '1', 'blocks, its own included, after which a batch counts as anchored'),
  },
  scale: {
    provider: setting(fleet.provider, 'local', 'where clients run: local, ssh, openstack, or a module', '--provider <name>'),
    min: setting(fleet.perRole, '0', 'the fewest clients of each role, as a number or as crawler=2,scraper=1', '--min <n>'),
    max: setting(integer(1), '4', 'the most clients that it runs', '--max <n>'),
    interval: setting(seconds(0.1), '10', 'seconds between decisions', '--interval <seconds>'),
    hostsPerClient: setting(integer(1), '100', 'add a client for each this many hosts that have work', '--hosts-per-client <n>'),
    idleTime: setting(seconds(), '5min', 'how long a client, and then a machine, must be surplus before it goes', '--idle-time <time>'),
    startTime: setting(seconds(1), '5min', 'how long a new client may take to reach the coordinator'),
    loadBuffer: setting(fleet.signed, '0.5', "start a client only where the cores exceed the load average by more than this"),
    machines: setting(listOf(fleet.machine, WORD_SEPARATOR), '', "a machine that it may use: a destination for ssh, or an OpenStack server's name or id", '--machine <name>'),
    fleet: setting(fleet.fleetName, 'dcrawl', 'the name by which it knows its own clients and servers'),
    clientServer: setting(optional(coordinatorUrl), '', "the coordinator's address for the clients, if not that of --server"),
    clientFlags: setting(listOf(types.text), '', 'an argument for each client, such as --client-flag=--threads=2', '--client-flag <flag>'),
    command: setting(types.text, 'dcrawl', 'how a shell on the machines runs dcrawl'),
    sshConfig: setting(path, '', 'a configuration file for ssh, in place of the usual'),
    sshUser: setting(optional(fleet.machine), '', 'the login on OpenStack servers; with it, a server can run more than one client'),
    image: setting(path, '', 'the OpenStack image of new servers, which has dcrawl installed', '--image <name>'),
    flavor: setting(path, '', 'the OpenStack flavor of new servers', '--flavor <name>'),
    createFlags: setting(listOf(types.text), '', 'an argument for `openstack server create`, such as --network=private'),
    maxMachines: setting(optional(integer(0)), '', 'create no machine beyond this many; by default the same as max'),
  },
  plugins: {
    filter: setting(listOf(types.module), '', 'a module that says which URLs to skip', '--filter <module>'),
    strategy: setting(optional(types.module), '', 'a module that orders URLs or hosts, or assigns hosts to clients', '--strategy <module>'),
    fetcher: setting(listOf(types.module), '', 'a module that fetches some or all URLs', '--fetcher <module>'),
    parser: setting(listOf(types.module), '', 'a module that finds the links in a type of document', '--parser <module>'),
    processor: setting(listOf(types.module), '', 'a module that adds fields to each page', '--processor <module>'),
    store: setting(optional(types.module), '', 'a module that keeps the archives'),
    options: setting(listOf(types.option), '', "NAME=VALUE, for the plug-ins' start hooks", '--plugin-option <name=value>'),
  },
  log: {
    format: setting(oneOf('text', 'json'), 'text', 'log as text, or as a JSON object on each line', '--log-format <text|json>'),
    verbose: setting(onOff, 'false', 'log a line for each request', '--verbose'),
  },
};

type Schema = typeof SCHEMA;
export type Section = keyof Schema;
export type Config = { [S in Section]: { [K in keyof Schema[S]]: Schema[S][K] extends Setting<infer T> ? T : never } };

export interface NamedSetting extends Setting {
  section: Section;
  property: string;
  /** `section.snake_case_key`. */
  name: string;
}

export const SETTINGS: readonly NamedSetting[] = Object.entries(SCHEMA).flatMap(([section, settings]) =>
  Object.entries<Setting>(settings).map(([property, each]) => ({
    ...each,
    section: section as Section,
    property,
    name: `${section}.${property.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)}`,
  })),
);

export function environmentName({ name }: NamedSetting): string {
  return `DCRAWL_${name.replace('.', '_').toUpperCase()}`;
}

type SnakeCase<Name extends string> = Name extends `${infer First}${infer Rest}`
  ? `${First extends Lowercase<First> ? First : `_${Lowercase<First>}`}${SnakeCase<Rest>}`
  : '';

/** Each setting's name, also in camel case. The build writes them out for the package's typings. */
export type SettingName = {
  [S in Section]: `${S}.${(keyof Schema[S] & string) | SnakeCase<keyof Schema[S] & string>}`;
}[Section];
